{{/* What every container has. */}}
{{- define "tfvol.container" -}}
image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
securityContext:
  runAsNonRoot: true
  readOnlyRootFilesystem: true
  allowPrivilegeEscalation: false
  capabilities:
    drop: [ALL]
{{- end }}

{{/* Takes a map with cpu, memory, and perhaps cpuRequest. */}}
{{- define "tfvol.resources" -}}
resources:
  requests: {cpu: {{ .cpuRequest | default .cpu | quote }}, memory: {{ .memory }}}
  limits: {cpu: {{ .cpu | quote }}, memory: {{ .memory }}}
{{- end }}

{{/* Of a small container, which shares its core if its group's pods do. Takes the group's values, and the memory. */}}
{{- define "tfvol.helperResources" -}}
{{- include "tfvol.resources" (dict "cpu" "500m" "cpuRequest" (and (first .).cpuRequest "50m") "memory" (last .)) -}}
{{- end }}

{{/* What every pod has. Takes the root context, and the head's or the worker's values. It ends inside `spec`. */}}
{{- define "tfvol.pod" -}}
{{- $root := index . 0 -}}
{{- $group := index . 1 -}}
metadata:
  labels:
    {{- merge (include "tfvol.podLabels" $root | fromYaml) ($group.labels | default dict) | toYaml | nindent 4 }}
  {{- with $group.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  restartPolicy: Never
  serviceAccountName: {{ include "tfvol.serviceAccountName" $root | quote }}
  securityContext:
    runAsNonRoot: true
    runAsUser: 1000
    runAsGroup: 1000
    fsGroup: 1000
    fsGroupChangePolicy: OnRootMismatch
    seccompProfile:
      type: RuntimeDefault
  {{- with $root.Values.image.pullSecrets }}
  imagePullSecrets:
    {{- range . }}
    - name: {{ quote . }}
    {{- end }}
  {{- end }}
  {{- range $key := list "nodeSelector" "tolerations" "affinity" }}
  {{- with get $group $key }}
  {{ $key }}:
    {{- toYaml . | nindent 4 }}
  {{- end }}
  {{- end }}
{{- end }}

{{/* The pod of a Ray node. Takes the root context, and "head" or "worker". */}}
{{- define "tfvol.node" -}}
{{- $root := index . 0 -}}
{{- $role := index . 1 -}}
{{- $values := $root.Values -}}
{{- $group := get $values $role -}}
{{- $hasJobFile := and (eq $role "head") (eq $values.mode "job") -}}
{{ include "tfvol.pod" (list $root $group) }}
  {{- /* KubeRay lets this account edit the cluster. Only the head's autoscaler needs that. */}}
  automountServiceAccountToken: {{ eq $role "head" }}
  initContainers:
    {{- if eq $role "head" }}
    {{- /* KubeRay deletes a failed pod at once, with its log. A program that is missing leaves an event. */}}
    - name: check-image
      {{- include "tfvol.container" $root | nindent 6 }}
      {{- include "tfvol.helperResources" (list $group "128Mi") | nindent 6 }}
      command: [tfvol, --version]
    {{- end }}
    {{- /* Numba ignores a cache that it cannot write to, so the image's kernels are copied to a volume. */}}
    - name: copy-kernels
      {{- include "tfvol.container" $root | nindent 6 }}
      {{- include "tfvol.helperResources" (list $group "128Mi") | nindent 6 }}
      command: [cp, -R, /var/cache/tfvol/., /mnt]
      volumeMounts:
        - {name: tfvol-kernels, mountPath: /mnt}
  containers:
    - name: ray-{{ $role }}
      {{- include "tfvol.container" $root | nindent 6 }}
      {{- include "tfvol.resources" $group | nindent 6 }}
      ports:
        - {name: metrics, containerPort: 8080}
        {{- if eq $role "head" }}
        - {name: gcs-server, containerPort: 6379}
        - {name: dashboard, containerPort: 8265}
        {{- end }}
      {{- /* An older operator would probe with wget, which the image does not have. */}}
      readinessProbe:
        {{- include "tfvol.probe" 10 | nindent 8 }}
      livenessProbe:
        {{- include "tfvol.probe" 120 | nindent 8 }}
      env:
        {{- include "tfvol.tokenVariables" $root | nindent 8 }}
        {{- if $hasJobFile }}
        - {name: TFVOL_NO_WORKER_TIMEOUT_S, value: {{ include "tfvol.startSeconds" $root | quote }}}
        {{- end }}
        {{- range $name, $value := $values.env }}
        - name: {{ quote $name }}
          {{- /* Kubernetes would expand $(NAME), and toString would write a million as 1e+06. */}}
          value: {{ kindIs "string" $value | ternary $value (toJson $value) | replace "$" "$$" | quote }}
        {{- end }}
      {{- with $values.credentials.existingSecret }}
      envFrom:
        - secretRef: {name: {{ quote . }}}
      {{- end }}
      volumeMounts:
        - {name: tfvol-tmp, mountPath: /tmp}
        - {name: tfvol-kernels, mountPath: /var/cache/tfvol}
        {{- if $hasJobFile }}
        - {name: tfvol-job, mountPath: /etc/tfvol, readOnly: true}
        {{- end }}
        {{- with $values.volumeMounts }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
  volumes:
    - {name: tfvol-tmp, emptyDir: {}}
    - {name: tfvol-kernels, emptyDir: {}}
    {{- if $hasJobFile }}
    - {name: tfvol-job, configMap: {name: {{ include "tfvol.jobName" $root }}}}
    {{- end }}
    {{- with $values.volumes }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
{{- end }}

{{/* Takes the number of failures in a row that count. */}}
{{- define "tfvol.probe" -}}
httpGet: {path: /api/healthz, port: 52365}
initialDelaySeconds: 10
periodSeconds: 5
timeoutSeconds: 5
failureThreshold: {{ . }}
{{- end }}

{{/* MiB of a worker pod that its workers may reserve. Ray needs 512, and kills workers at 95 % of the limit. */}}
{{- define "tfvol.usableMemory" -}}
{{- $memory := .Values.worker.memory -}}
{{- $limit := mul (regexFind "^[0-9]+" $memory) (hasSuffix "Gi" $memory | ternary 1024 1) -}}
{{- max 0 (sub (div (mul $limit 95) 100) 512) -}}
{{- end }}

{{/* The cluster in both modes, but for its workers. No samples pass through Ray's object store, so it is small. */}}
{{- define "tfvol.cluster" -}}
rayVersion: {{ quote .Values.rayVersion }}
{{- if include "tfvol.operatorIs" (list . "1.6") }}
authOptions:
  mode: token
  {{- with include "tfvol.tokenSecret" . }}
  secretName: {{ quote . }}
  {{- end }}
{{- end }}
enableInTreeAutoscaling: true
autoscalerOptions:
  version: v2
  idleTimeoutSeconds: {{ int .Values.worker.idleSeconds }}
  {{- include "tfvol.container" . | nindent 2 }}
  {{- include "tfvol.helperResources" (list .Values.head "512Mi") | nindent 2 }}
  {{- if include "tfvol.operatorIs" (list . "1.7") }}
  {{- /* Nothing else would restart the autoscaler. As the container's first process, bash needs the trap to end. */}}
  args:
    - >-
      trap exit TERM;
      while true;
      do ray kuberay-autoscaler --cluster-name "$RAY_CLUSTER_NAME" --cluster-namespace "$RAY_CLUSTER_NAMESPACE" & wait;
      sleep 5;
      done
  {{- end }}
  env:
    {{- include "tfvol.tokenVariables" . | nindent 4 }}
  volumeMounts:
    - {name: tfvol-tmp, mountPath: /tmp}
headGroupSpec:
  serviceType: ClusterIP
  rayStartParams:
    num-cpus: "0"
    object-store-memory: "200000000"
  template:
    {{- include "tfvol.node" (list . "head") | nindent 4 }}
{{- end }}

{{/* KubeRay starts a RayJob only when all its pods are ready. So in that mode the job asks for its workers. */}}
{{- define "tfvol.workerGroup" -}}
{{- $least := eq .Values.mode "job" | ternary 0 (int .Values.worker.minReplicas) -}}
groupName: workers
replicas: {{ $least }}
minReplicas: {{ $least }}
maxReplicas: {{ int .Values.worker.maxReplicas }}
rayStartParams:
  num-cpus: {{ int .Values.worker.cpu | quote }}
  memory: {{ include "tfvol.usableMemory" . | mul 1048576 | quote }}
  object-store-memory: "200000000"
template:
  {{- include "tfvol.node" (list . "worker") | nindent 2 }}
{{- end }}
