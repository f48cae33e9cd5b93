{{- $name := include "tfvol.name" . }}
{{- $live := lookup "v1" "Secret" .Release.Namespace $name }}
{{- /* One that the operator made for this cluster stays in use, and stays the operator's. */}}
{{- if and (include "tfvol.tokenSecret" .) (not .Values.auth.existingSecret) (not (dig "metadata" "ownerReferences" "" $live)) }}
apiVersion: v1
kind: Secret
metadata:
  name: {{ $name }}
  labels:
    {{- include "tfvol.labels" . | nindent 4 }}
data:
  auth_token: {{ dig "data" "auth_token" (randAlphaNum 48 | b64enc) $live | quote }}
{{- end }}
