{{- /* What the values schema cannot say. No message quotes a value that may be a secret. */ -}}
{{- $worker := .Values.worker -}}
{{- $signedUrl := "://[^/\\s:@]*:[^\\s@/]*@|://[^\\s?\"]*\\?[^\\s\"]*=" -}}
{{- $secretText := "(?i)AccountKey=|SharedAccessSignature=|\\bsig=|-----BEGIN [A-Z ]*PRIVATE KEY" -}}
{{- $remedy := "Leave it out, and use a workload identity or credentials.existingSecret." -}}

{{- if gt (int $worker.minReplicas) (int $worker.maxReplicas) -}}
{{- fail "worker.minReplicas is above worker.maxReplicas. Swap them." -}}
{{- end -}}

{{- range $role := list "head" "worker" -}}
{{- $group := get $.Values $role -}}
{{- $request := $group.cpuRequest | default 0 | toString -}}
{{- if gt (divf (trimSuffix "m" $request) (hasSuffix "m" $request | ternary 1000 1)) (float64 $group.cpu) -}}
{{- fail (printf "%s.cpuRequest is above %s.cpu. Give less, such as 500m, or leave it out." $role $role) -}}
{{- end -}}
{{- end -}}

{{- if not (include "tfvol.operatorIs" (list . "1.5")) -}}
{{- fail "The chart needs KubeRay 1.5.0 or later. Upgrade the operator and its CRDs." -}}
{{- end -}}

{{- if not (or .Values.serviceAccount.create .Values.serviceAccount.name) -}}
{{- fail "serviceAccount.create is false. Give the existing account as serviceAccount.name." -}}
{{- end -}}

{{- range $name, $value := .Values.env -}}
{{- $secretName := regexMatch "(?i)(secret|token|password|_key|_key_id|_sas)$" $name -}}
{{- $isPublic := or (regexMatch "(?i)kms" $name) (and (eq $name "FSSPEC_GS_TOKEN") (eq (toString $value) "anon")) -}}
{{- if or (and $secretName (not $isPublic)) (regexMatch (print $signedUrl "|" $secretText) (toString $value)) -}}
{{- fail (printf "env.%s holds a credential, which would be stored in the open. %s" $name $remedy) -}}
{{- else if eq $name "RAY_AUTH_MODE" -}}
{{- fail "env.RAY_AUTH_MODE is not allowed: token authentication is always on. Leave it out." -}}
{{- end -}}
{{- end -}}

{{- $volumes := list "tfvol-tmp" "tfvol-kernels" -}}
{{- range .Values.volumes }}{{ $volumes = append $volumes .name }}{{ end -}}
{{- range .Values.volumeMounts -}}
{{- if not (has .name $volumes) -}}
{{- fail (printf "volumeMounts names the volume %v, and volumes has none of that name. Add it to volumes." .name) -}}
{{- end -}}
{{- end -}}

{{- if and (eq .Values.mode "cluster") (or .Values.job .Values.files) -}}
{{- fail "A job is given, and mode: cluster would not run it. Set mode: job, or use `tfvol submit`." -}}
{{- end -}}

{{- if eq .Values.mode "job" -}}
{{- $text := include "tfvol.jobSettings" . -}}
{{- $job := fromJson $text -}}
{{- if not (and .Values.job (or $job.steps (and $job.source (contains "\"store\":" $text)))) -}}
{{- fail "mode: job needs a job: valid YAML with steps, or with a source and a section that has a store. Give it as --set-file job=job.yaml." -}}
{{- end -}}
{{- $publicKey := "\"[\\w-]*(kms[\\w-]*|bucket_?key[\\w-]*|fixed_key_metadata|authority|_file|_path|_uri)\":" -}}
{{- $publicToken := "\"token\":\"(anon|google_default|cache|cloud|browser|[~./\\w-][^{}\"]*\\.json|/[\\w./-]+)\"" -}}
{{- $secretKey := "[{,]\"([\\w-]*(key|secret|token|passw|credential|auth|cookie)[\\w-]*|[\\w-]*signature|sas)\":[\"{\\[0-9]" -}}
{{- $doubtful := regexReplaceAll (print $publicKey "|" $publicToken) $text "\"\":" -}}
{{- $asWritten := include "tfvol.jobFile" . -}}
{{- if or (regexMatch $secretKey $doubtful) (regexMatch $signedUrl $text) (regexMatch $secretText (print $text $asWritten)) -}}
{{- fail (printf "The job holds a credential, in storage_options or a URL, and would be stored in a ConfigMap. %s" $remedy) -}}
{{- end -}}
{{- $files := include "tfvol.files" .Values.files | fromJson -}}
{{- range $name, $content := $files -}}
{{- if or (eq $name "job.yaml") (not (regexMatch "^[\\w-][\\w.-]*$" $name)) -}}
{{- fail (printf "files cannot hold %q. Give a name of letters, digits, dots and dashes, other than job.yaml." $name) -}}
{{- else if regexMatch $secretText $content -}}
{{- fail (printf "The file %s holds a credential, and would be stored in a ConfigMap. %s" $name $remedy) -}}
{{- end -}}
{{- end -}}
{{- range regexFindAll "\"function\":\"[^/\"][^\"]*\\.py:" $text -1 -}}
{{- $name := trimPrefix "\"function\":\"" . | trimSuffix ":" | clean -}}
{{- if not (has $name (keys $files | toJson | lower | fromJsonArray)) -}}
{{- fail (printf "The job names %s, which its pods would not have. Name the file without its folder, and add --set-file files.%s=%s." $name (base $name) $name) -}}
{{- end -}}
{{- end -}}
{{- /* Workers notice a store that they cannot see. Without any, the job would succeed and leave nothing. */ -}}
{{- if and (contains ".store" (include "tfvol.unmounted" .)) (regexMatch "^[^1-9]*0[^1-9]*$" (toJson $job.workers)) -}}
{{- fail "With workers: 0, a store at a local path is written to the head's own disk, and removed with the cluster. Use a URL such as s3://, or a path under volumeMounts." -}}
{{- end -}}
{{- $needed := mul $worker.cpu (int ($job.memory_mb | default 1024)) -}}
{{- if gt $needed (include "tfvol.usableMemory" . | int64) -}}
{{- fail (printf "A worker pod needs %dMi for this job: memory_mb for each CPU and 512Mi for Ray, within the 95 %% of its memory at which Ray kills workers. Raise worker.memory, or lower worker.cpu." (div (add (mul (add $needed 512) 100) 94) 95)) -}}
{{- end -}}
{{- end -}}
