# Unknown keys are refused.

# cluster: a long-lived RayCluster, for `tfvol submit` and notebooks.
# job: a RayJob that runs `job` on a cluster of its own, and then removes that cluster.
# The RayJob's name is also the id for `tfvol attach`, until a minute after the job ends.
mode: cluster

# For mode: job. A job file, as text (--set-file job=job.yaml) or as its keys:
#
# job:
#   source: s3://amzn-s3-demo-bucket/surveys/survey.sgy
#   decompose: {store: s3://amzn-s3-demo-bucket/results/frequencies.zarr, frequencies: [15, 25, 35]}

# For mode: job. Text files that the job names, such as a function or a Q table: --set-file files.own.py=own.py
files: {}

# For mode: job. Each retry gets a new cluster, and resumes from the output stores.
retries: 3

# For mode: job. A try fails if its head is not ready in this time, or if it has no worker for this long.
startSeconds: 1800

# The version of the KubeRay operator. By default the chart tells 1.5 from 1.7 by their kinds. For 1.6, give "1.6".
kuberayVersion: ""

# Built from deploy/Dockerfile, and pushed to a registry of yours.
image:
  repository: tfvol
  tag: ""  # by default the chart's appVersion
  pullPolicy: IfNotPresent
  pullSecrets: []  # names of Secrets

# The Ray in the image.
rayVersion: "2.61.0"

# Ray always asks for a token. KubeRay or the chart makes one, unless this names a Secret with the key auth_token.
auth:
  existingSecret: ""

# Workload identity: bind this account to a role that can reach the buckets.
serviceAccount:
  create: true
  # By default the cluster's name. An account that is named here is shared: the first release makes it,
  # and uninstalling leaves it.
  name: ""
  annotations: {}

# A Role for the head's autoscaler. Turn it off if you may not make Roles: KubeRay then gives the rights alone.
rbac:
  create: true

# Or a Secret whose keys become environment variables, such as AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.
credentials:
  existingSecret: ""

# For the head and the workers. Credentials are refused here, and a mount needs its volume.
env: {}
volumes: []
volumeMounts: []

# The head runs the drivers and takes no blocks. Keep it off spot nodes.
head:
  cpu: 2
  cpuRequest: ""  # by default all of cpu. With less, such as 250m, pods share the cores of a small node
  memory: 4Gi
  labels: {}
  annotations: {}
  nodeSelector: {}
  tolerations: []
  affinity: {}

# A worker pod runs one of a job's workers on each CPU.
# The job's memory_mb (1024 by default) for each, and 512Mi for Ray, must fit in 95 % of its memory.
# An upgrade keeps the number of pods that the autoscaler has set. A rollback over a change to the workers
# sets it back, until the autoscaler corrects it.
worker:
  minReplicas: 0  # in mode: job, the pods that a job without `workers` keeps. It starts on the first
  maxReplicas: 25
  idleSeconds: 60  # before an idle pod is removed
  cpu: 4
  cpuRequest: ""  # as for the head
  memory: 6Gi
  labels: {}
  annotations: {}
  nodeSelector: {}
  tolerations: []
  affinity: {}

# The release's pods reach each other, and `kubectl port-forward` reaches them.
# Each list holds NetworkPolicy peers that may reach one port as well.
networkPolicy:
  enabled: true
  clients: []  # the Jobs API, port 8265: notebooks in the cluster
  monitoring: []  # the metrics, port 8080: Prometheus
  operator:  # the Jobs API, in mode: job: KubeRay asks it for the job's state
    - namespaceSelector: {}
      podSelector:
        matchLabels:
          app.kubernetes.io/component: kuberay-operator
