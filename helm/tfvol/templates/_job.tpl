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
{{- $worker := .Values.worker -}}
{{ if .Values.files }}env --chdir /etc/tfvol {{ end }}tfvol run /etc/tfvol/job.yaml
{{- if not (hasKey (include "tfvol.jobSettings" . | fromJson) "workers") }} --workers {{ mul $worker.minReplicas $worker.cpu }}:{{ mul $worker.maxReplicas $worker.cpu }}{{ end }}
{{- end }}

{{/* Takes `files`, and gives their texts by name, as JSON. Helm reads the name in files.own.py as two keys. */}}
{{- define "tfvol.files" -}}
{{- $texts := dict -}}
{{- range $name, $value := . -}}
{{- if kindIs "map" $value -}}
{{- range $rest, $text := include "tfvol.files" $value | fromJson }}{{ $_ := set $texts (print $name "." $rest) $text }}{{ end -}}
{{- else -}}
{{- $_ := set $texts $name (toString $value) -}}
{{- end -}}
{{- end -}}
{{- toJson $texts -}}
{{- end }}

{{/* An upgrade with --reuse-values does not bring the defaults of newer values. */}}
{{- define "tfvol.startSeconds" -}}
{{ .Values.startSeconds | default 1800 | int }}
{{- end }}

{{/* The job's keys, such as "source, decompose.store", whose path is neither a URL nor on a mounted volume. */}}
{{- define "tfvol.unmounted" -}}
{{- $job := include "tfvol.jobSettings" . | fromJson -}}
{{- $paths := dict -}}
{{- if kindIs "string" $job.source }}{{ $_ := set $paths "source" $job.source }}{{ end -}}
{{- range $holder := prepend (kindIs "slice" $job.steps | ternary $job.steps list) (omit $job "source" "steps") -}}
{{- range $name, $section := kindIs "map" $holder | ternary $holder dict -}}
{{- if and (kindIs "map" $section) (hasKey $section "store") -}}
{{- $key := print $name ".store" -}}
{{- $_ := set $paths (hasKey $paths $key | ternary (print $key " " $section.store) $key) $section.store -}}
{{- end -}}
{{- end -}}
{{- end -}}
{{- range $key, $value := deepCopy $paths -}}
{{- $path := regexReplaceAll "^(file|local)://" (toString $value) "" -}}
{{- if contains "://" $path }}{{ $_ := unset $paths $key }}{{ end -}}
{{- range $.Values.volumeMounts -}}
{{- if hasPrefix (print (.mountPath | lower | trimSuffix "/") "/") (print (clean $path) "/") }}{{ $_ := unset $paths $key }}{{ end -}}
{{- end -}}
{{- end -}}
{{- keys $paths | sortAlpha | join ", " -}}
{{- end }}
