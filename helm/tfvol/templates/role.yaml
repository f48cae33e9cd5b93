{{- if dig "create" true (.Values.rbac | default dict) }}
{{- $name := printf "%s-autoscaler" (include "tfvol.name" .) }}
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: {{ $name }}
  labels:
    {{- include "tfvol.labels" . | nindent 4 }}
rules:
  - apiGroups: [""]
    resources: [pods]
    verbs: [get, list, watch, patch]
  - apiGroups: [ray.io]
    resources: [rayclusters]
    verbs: [get, patch]
    {{- /* KubeRay gives each cluster of a job a random name. */}}
    {{- if eq .Values.mode "cluster" }}
    resourceNames: [{{ include "tfvol.name" . }}]
    {{- end }}
  {{- if and (eq .Values.mode "job") (not (include "tfvol.operatorIs" (list . "1.6"))) }}
  {{- /* The submitter reports the job's end, which this operator cannot ask the head for. */}}
  - apiGroups: [ray.io]
    resources: [rayjobs/status]
    verbs: [patch]
    resourceNames: [{{ include "tfvol.jobName" . }}]
  {{- end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: {{ $name }}
  labels:
    {{- include "tfvol.labels" . | nindent 4 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ $name }}}
subjects:
  - kind: ServiceAccount
    name: {{ include "tfvol.serviceAccountName" . | quote }}
    namespace: {{ quote .Release.Namespace }}
{{- end }}
