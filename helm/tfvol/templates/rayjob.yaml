{{- if eq .Values.mode "job" }}
{{- $knowsToken := include "tfvol.operatorIs" (list . "1.6") }}
{{- /* If the submitter's node vanishes with the head's, a new submitter must notice before the operator gives up. */}}
{{- $submitter := deepCopy .Values.head }}
{{- range $fault := list "not-ready" "unreachable" }}
{{- $toleration := dict "key" (print "node.kubernetes.io/" $fault) "operator" "Exists" "effect" "NoExecute" "tolerationSeconds" 10 }}
{{- $_ := set $submitter "tolerations" (append ($submitter.tolerations | default list) $toleration) }}
{{- end }}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "tfvol.jobName" . }}
  labels:
    {{- include "tfvol.labels" . | nindent 4 }}
data:
  {{- set (include "tfvol.files" .Values.files | fromJson) "job.yaml" (include "tfvol.jobFile" .) | toYaml | nindent 2 }}
---
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: {{ include "tfvol.jobName" . }}
  labels:
    {{- include "tfvol.labels" . | nindent 4 }}
spec:
  entrypoint: {{ include "tfvol.entrypoint" . | quote }}
  jobId: {{ include "tfvol.jobName" . }}
  backoffLimit: {{ int .Values.retries }}
  {{- if $knowsToken }}
  preRunningDeadlineSeconds: {{ include "tfvol.startSeconds" . }}
  {{- end }}
  shutdownAfterJobFinishes: true
  {{- /* Time for `tfvol attach` to fetch the summary. */}}
  ttlSecondsAfterFinished: 60
  {{- /* The submitter's pod follows the job's log, and keeps it when the cluster is gone. */}}
  submissionMode: K8sJobMode
  submitterPodTemplate:
    {{- include "tfvol.pod" (list . $submitter) | nindent 4 }}
      automountServiceAccountToken: {{ not $knowsToken }}
      containers:
        - name: ray-job-submitter
          {{- include "tfvol.container" . | nindent 10 }}
          {{- include "tfvol.helperResources" (list .Values.head "512Mi") | nindent 10 }}
          command:
            - python
            - -c
            - {{ .Files.Get "programs/submitter.py" | toJson }}
            - {{ include "tfvol.entrypoint" . | quote }}
            {{- if not $knowsToken }}
            - namespaces/{{ .Release.Namespace }}/rayjobs/{{ include "tfvol.jobName" . }}
            {{- end }}
          env:
            {{- include "tfvol.tokenVariables" . | nindent 12 }}
          volumeMounts:
            - {name: tfvol-tmp, mountPath: /tmp}
      volumes:
        - {name: tfvol-tmp, emptyDir: {}}
  rayClusterSpec:
    {{- include "tfvol.cluster" . | nindent 4 }}
    workerGroupSpecs:
      {{- include "tfvol.workerGroup" . | fromYaml | list | toYaml | nindent 6 }}
{{- end }}
