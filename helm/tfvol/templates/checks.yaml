{{- /* What the values schema cannot say. No message quotes a value that may be a secret. */ -}}
{{- $worker := .Values.worker -}}
{{- $signedUrl := "://[^/\\s:@]*:[^\\s@/]*@|://[^\\s?\"]*\\?[^\\s\"]*=" -}}
{{- $remedy := "Leave it out, and use a workload identity or credentials.existingSecret." -}}

{{- if gt (int $worker.minReplicas) (int $worker.maxReplicas) -}}
{{- fail "worker.minReplicas is above worker.maxReplicas. Swap them." -}}
{{- end -}}

{{- if not (or .Values.serviceAccount.create .Values.serviceAccount.name) -}}
{{- fail "serviceAccount.create is false. Give the existing account as serviceAccount.name." -}}
{{- end -}}

{{- range $name, $value := .Values.env -}}
{{- $secretName := regexMatch "(?i)(secret|token|password|_key|_key_id|connection_string)$" $name -}}
{{- if or $secretName (regexMatch $signedUrl (toString $value)) -}}
{{- fail (printf "env.%s holds a credential, which would be stored in the open. %s" $name $remedy) -}}
{{- else if eq $name "RAY_AUTH_MODE" -}}
{{- fail "env.RAY_AUTH_MODE is not allowed: token authentication is always on. Leave it out." -}}
{{- end -}}
{{- end -}}

{{- if and (eq .Values.mode "cluster") .Values.job -}}
{{- fail "A job is given, and mode: cluster would not run it. Set mode: job, or use `tfvol submit`." -}}
{{- end -}}

{{- if eq .Values.mode "job" -}}
{{- $text := include "tfvol.jobSettings" . -}}
{{- $job := fromJson $text -}}
{{- if not (and .Values.job $job.source (or $job.decompose $job.compensate $job.ingest)) -}}
{{- fail "mode: job needs a job: valid YAML with a source, and a decompose, compensate or ingest section. Give it as --set-file job=job.yaml." -}}
{{- end -}}
{{- $secretKey := "[{,]\"[\\w-]*(key|secret|token|passw|credential|connection_string|auth|cookie)[\\w-]*\":[\"{0-9]" -}}
{{- if or (regexMatch $secretKey $text) (regexMatch $signedUrl $text) -}}
{{- fail (printf "The job holds a credential, in storage_options or a URL, and would be stored in a ConfigMap. %s" $remedy) -}}
{{- end -}}
{{- /* Workers notice a store that they cannot see. Without any, the job would succeed and leave nothing. */ -}}
{{- if and (contains ".store" (include "tfvol.unmounted" .)) (regexMatch "^[^1-9]*0[^1-9]*$" (toJson $job.workers)) -}}
{{- fail "With workers: 0, a store at a local path is written to the head's own disk, and removed with the cluster. Use a URL such as s3://, or a path under volumeMounts." -}}
{{- end -}}
{{- $needed := add 512 (mul $worker.cpu (int ($job.memory_mb | default 1024))) -}}
{{- $given := mul (regexFind "^[0-9]+" $worker.memory) (hasSuffix "Gi" $worker.memory | ternary 1024 1) -}}
{{- if gt $needed $given -}}
{{- fail (printf "A worker pod needs %dMi for this job: memory_mb for each CPU, and 512Mi for Ray. Raise worker.memory, or lower worker.cpu." $needed) -}}
{{- end -}}
{{- end -}}
