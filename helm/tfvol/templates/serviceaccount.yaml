{{- $account := .Values.serviceAccount }}
{{- $name := include "tfvol.serviceAccountName" . }}
{{- if $account.create }}
{{- /* An account with a name of its own may serve other releases: it outlives this one, and is made only once. */}}
{{- $notes := dict }}
{{- if $account.name }}
{{- $notes = dig "metadata" "annotations" dict (lookup "v1" "ServiceAccount" .Release.Namespace $name) }}
{{- end }}
{{- $owner := get $notes "meta.helm.sh/release-name" | default .Release.Name }}
{{- if eq $owner .Release.Name }}
apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ quote $name }}
  labels:
    {{- include "tfvol.labels" . | nindent 4 }}
  {{- with merge ($account.name | empty | ternary dict (dict "helm.sh/resource-policy" "keep")) ($account.annotations | default dict) }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
{{- else }}
{{- range $key, $value := $account.annotations }}
{{- if ne (get $notes $key) $value }}
{{- fail (printf "The service account %s was made by the release %s, with another %s. Choose another serviceAccount.name, or annotate the account with kubectl." $name $owner $key) }}
{{- end }}
{{- end }}
{{- end }}
{{- end }}
