{{/* The job file. Text stays text, because Helm would read the line number 0100 as 64. Comment lines go. */}}
{{- define "tfvol.jobFile" -}}
{{- if kindIs "string" .Values.job -}}
{{- regexReplaceAll "(?m)^[ \\t]*#.*$" (trimPrefix "\ufeff" .Values.job) "" -}}
{{- else -}}
{{- toYaml .Values.job -}}
{{- end -}}
{{- end }}

{{/* The job's settings as JSON, for the chart to look at. tfvol ignores the case of keys. */}}
{{- define "tfvol.jobSettings" -}}
{{- include "tfvol.jobFile" . | replace "\t" "    " | fromYaml | toJson | lower -}}
{{- end }}

{{/* The job is never part of this text. One that sets no `workers` may use the whole cluster. */}}
{{- define "tfvol.entrypoint" -}}
tfvol run /etc/tfvol/job.yaml
{{- if not (hasKey (include "tfvol.jobSettings" . | fromJson) "workers") }} --workers 0:{{ mul .Values.worker.maxReplicas .Values.worker.cpu }}{{ end }}
{{- end }}
