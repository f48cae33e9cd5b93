{{- if eq .Values.mode "job" }}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "tfvol.jobName" . }}
  labels:
    {{- include "tfvol.labels" . | nindent 4 }}
data:
  {{- dict "job.yaml" (include "tfvol.jobFile" .) | toYaml | nindent 2 }}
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
  shutdownAfterJobFinishes: true
  {{- /* Time for `tfvol attach` to fetch the summary. */}}
  ttlSecondsAfterFinished: 60
  {{- /* The submitter's pod follows the job's log, and keeps it when the cluster is gone. */}}
  submissionMode: K8sJobMode
  submitterPodTemplate:
    {{- include "tfvol.pod" (list . .Values.head) | nindent 4 }}
      automountServiceAccountToken: false
      containers:
        - name: ray-job-submitter
          {{- include "tfvol.container" . | nindent 10 }}
          {{- include "tfvol.resources" (dict "cpu" "500m" "memory" "512Mi") | nindent 10 }}
          volumeMounts:
            - {name: tfvol-tmp, mountPath: /tmp}
      volumes:
        - {name: tfvol-tmp, emptyDir: {}}
  rayClusterSpec:
    {{- include "tfvol.cluster" . | nindent 4 }}
    workerGroupSpecs:
      {{- include "tfvol.workerGroup" . | fromYaml | list | toYaml | nindent 6 }}
{{- end }}
