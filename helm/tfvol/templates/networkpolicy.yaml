{{- $policy := .Values.networkPolicy }}
{{- if $policy.enabled }}
{{- $callers := $policy.clients | default list }}
{{- if eq .Values.mode "job" }}
{{- $callers = concat $callers ($policy.operator | default list) }}
{{- end }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ include "tfvol.name" . }}
  labels:
    {{- include "tfvol.labels" . | nindent 4 }}
spec:
  podSelector:
    matchLabels:
      {{- include "tfvol.podLabels" . | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels:
              {{- include "tfvol.podLabels" . | nindent 14 }}
    {{- /* A rule with no peers would admit everyone, so it is left out. */}}
    {{- range $port, $peers := dict "8265" $callers "8080" $policy.monitoring }}
    {{- with $peers }}
    - ports:
        - {protocol: TCP, port: {{ $port }}}
      from:
        {{- toYaml . | nindent 8 }}
    {{- end }}
    {{- end }}
{{- end }}
