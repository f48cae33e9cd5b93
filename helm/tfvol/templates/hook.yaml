{{- /* Helm 3 applies on the client, and meets no conflict. */}}
{{- if and (eq .Values.mode "cluster") (semverCompare ">=4-0" .Capabilities.HelmVersion.Version) }}
{{- $name := include "tfvol.name" . }}
{{- $own := include "tfvol.serviceAccountName" . }}
{{- /* An upgrade's hook runs before Helm has made anything, so it takes the account that the cluster has now. */}}
{{- $present := lookup "ray.io/v1" "RayCluster" .Release.Namespace $name | dig "spec" "headGroupSpec" "template" "spec" "serviceAccountName" $own }}
{{- range $step, $account := dict "upgrade" $present "rollback" $own }}
{{- with $ }}
---
apiVersion: batch/v1
kind: Job
metadata:
  name: {{ $name }}-{{ $step }}
  labels:
    {{- include "tfvol.labels" . | nindent 4 }}
  annotations:
    helm.sh/hook: pre-{{ $step }}
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  backoffLimit: 2
  activeDeadlineSeconds: 280  # within Helm's own timeout
  ttlSecondsAfterFinished: 3600
  template:
    {{- $pod := include "tfvol.pod" (list . .Values.head) | fromYaml }}
    {{- $_ := set $pod.spec "serviceAccountName" $account }}
    {{- $_ := set $pod.spec "automountServiceAccountToken" true }}
    {{- $container := merge (include "tfvol.container" . | fromYaml) (include "tfvol.resources" (dict "cpu" "500m" "cpuRequest" "10m" "memory" "128Mi") | fromYaml) }}
    {{- $program := list "python" "-c" (.Files.Get "programs/before_apply.py") (printf "namespaces/%s/rayclusters/%s" .Release.Namespace $name) }}
    {{- $_ := set $pod.spec "containers" (list (merge $container (dict "name" "release-workers" "command" $program))) }}
    {{- toYaml $pod | nindent 4 }}
{{- end }}
{{- end }}
{{- end }}
