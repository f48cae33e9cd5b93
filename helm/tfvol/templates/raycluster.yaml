{{- if eq .Values.mode "cluster" }}
{{- $group := include "tfvol.workerGroup" . | fromYaml }}
{{- $digest := toJson $group | sha256sum | trunc 16 }}
{{- $groups := list $group }}

{{- /* The autoscaler edits the list of worker groups, and Kubernetes can only replace that list whole. */}}
{{- $live := lookup "ray.io/v1" "RayCluster" .Release.Namespace (include "tfvol.name" .) }}
{{- with dig "spec" "workerGroupSpecs" list $live }}
  {{- $notes := $live.metadata.annotations | default dict }}
  {{- $isServerSide := false }}
  {{- range $live.metadata.managedFields }}
    {{- $isServerSide = or $isServerSide (eq .operation "Apply") }}
  {{- end }}
  {{- $running := int (first .).replicas | max $group.minReplicas | min $group.maxReplicas }}
  {{- if ne (get $notes "tfvol/workers-digest") $digest }}
    {{- $_ := set $group "replicas" $running }}
  {{- else if $isServerSide }}
    {{- /* Any other value than the present one would be a conflict. */}}
    {{- $groups = . }}
    {{- $_ := set $group "replicas" $running }}
  {{- else }}
    {{- /* Helm leaves alone what it rendered the same last time. */}}
    {{- $_ := set $group "replicas" (get $notes "tfvol/workers-rendered" | int) }}
  {{- end }}
{{- end }}
apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: {{ include "tfvol.name" . }}
  labels:
    {{- include "tfvol.labels" . | nindent 4 }}
  annotations:
    tfvol/workers-digest: {{ quote $digest }}
    tfvol/workers-rendered: {{ int $group.replicas | quote }}
spec:
  {{- if include "tfvol.operatorIs" (list . "1.6") }}
  {{- /* Otherwise an upgrade would give new workers an image that the old head does not have. */}}
  upgradeStrategy:
    type: Recreate
  {{- end }}
  {{- include "tfvol.cluster" . | nindent 2 }}
  workerGroupSpecs:
    {{- toYaml $groups | nindent 4 }}
{{- end }}
