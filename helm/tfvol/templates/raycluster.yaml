{{- if eq .Values.mode "cluster" }}
apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: {{ include "tfvol.name" . }}
  labels:
    {{- include "tfvol.labels" . | nindent 4 }}
spec:
  {{- /* Otherwise an upgrade would give new workers an image that the old head does not have. */}}
  upgradeStrategy:
    type: Recreate
  {{- include "tfvol.cluster" . | nindent 2 }}
{{- end }}
