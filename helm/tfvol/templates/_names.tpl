{{/* KubeRay takes names of at most 47 characters that begin with a letter. The RayJob's adds 7 to this. */}}
{{- define "tfvol.name" -}}
{{- $name := .Release.Name | replace "." "-" -}}
{{- if not (and (contains "tfvol" $name) (regexMatch "^[a-z]" $name)) -}}
{{- $name = printf "tfvol-%s" $name -}}
{{- end -}}
{{- if gt (len $name) 40 -}}
{{- $name = printf "%s-%s" (trunc 33 $name) (sha256sum $name | trunc 6) -}}
{{- end -}}
{{- $name -}}
{{- end }}

{{/* KubeRay does not run a RayJob again when it is edited, so an upgrade with other values makes a new one. */}}
{{- define "tfvol.jobName" -}}
{{ include "tfvol.name" . }}-{{ list .Values .Chart.Version .Chart.AppVersion | toJson | sha256sum | trunc 6 }}
{{- end }}

{{- define "tfvol.serviceAccountName" -}}
{{ .Values.serviceAccount.name | default (include "tfvol.name" .) }}
{{- end }}

{{/* Not app.kubernetes.io/name: KubeRay sets that on its pods, and selects by it. */}}
{{- define "tfvol.podLabels" -}}
app.kubernetes.io/part-of: tfvol
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "tfvol.labels" -}}
{{ include "tfvol.podLabels" . }}
app.kubernetes.io/name: tfvol
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ printf "%s-%s" .Chart.Name .Chart.Version | replace "+" "_" }}
{{- end }}
