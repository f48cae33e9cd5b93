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

{{/* Takes a map with cpu and memory. */}}
{{- define "tfvol.resources" -}}
resources:
  requests: {cpu: {{ .cpu | quote }}, memory: {{ .memory }}}
  limits: {cpu: {{ .cpu | quote }}, memory: {{ .memory }}}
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
    {{- /* Numba ignores a cache that it cannot write to, so the image's kernels are copied to a volume. */}}
    - name: copy-kernels
      {{- include "tfvol.container" $root | nindent 6 }}
      {{- include "tfvol.resources" (dict "cpu" "500m" "memory" "128Mi") | nindent 6 }}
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
      {{- with $values.env }}
      env:
        {{- range $name, $value := . }}
        - name: {{ quote $name }}
          {{- /* Kubernetes would expand $(NAME), and toString would write a million as 1e+06. */}}
          value: {{ kindIs "string" $value | ternary $value (toJson $value) | replace "$" "$$" | quote }}
        {{- end }}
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

{{/* MiB of a worker pod that its workers may reserve. Ray needs 512, and kills workers at 95 % of the limit. */}}
{{- define "tfvol.usableMemory" -}}
{{- $memory := .Values.worker.memory -}}
{{- $limit := mul (regexFind "^[0-9]+" $memory) (hasSuffix "Gi" $memory | ternary 1024 1) -}}
{{- max 0 (sub (div (mul $limit 95) 100) 512) -}}
{{- end }}

{{/* The cluster in both modes, but for its workers. No samples pass through Ray's object store, so it is small. */}}
{{- define "tfvol.cluster" -}}
rayVersion: {{ quote .Values.rayVersion }}
authOptions:
  mode: token
  {{- with .Values.auth.existingSecret }}
  secretName: {{ quote . }}
  {{- end }}
enableInTreeAutoscaling: true
autoscalerOptions:
  version: v2
  idleTimeoutSeconds: {{ int .Values.worker.idleSeconds }}
  {{- include "tfvol.container" . | nindent 2 }}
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

{{- define "tfvol.workerGroup" -}}
groupName: workers
replicas: {{ int .Values.worker.minReplicas }}
minReplicas: {{ int .Values.worker.minReplicas }}
maxReplicas: {{ int .Values.worker.maxReplicas }}
rayStartParams:
  num-cpus: {{ int .Values.worker.cpu | quote }}
  memory: {{ include "tfvol.usableMemory" . | mul 1048576 | quote }}
  object-store-memory: "200000000"
template:
  {{- include "tfvol.node" (list . "worker") | nindent 2 }}
{{- end }}
