# Google Kubernetes Engine: workers on Spot VMs, and gs:// through Workload Identity Federation.
image:
  repository: europe-west4-docker.pkg.dev/example-project/images/tfvol

# Grant this account roles/storage.objectViewer on the surveys, and roles/storage.objectUser on the results:
#   principal://iam.googleapis.com/projects/PROJECT_NUMBER/locations/global/workloadIdentityPools/PROJECT_ID.svc.id.goog/subject/ns/NAMESPACE/sa/tfvol
serviceAccount:
  name: tfvol

head:
  annotations:
    cluster-autoscaler.kubernetes.io/safe-to-evict: "false"
  affinity:
    nodeAffinity:
      requiredDuringSchedulingIgnoredDuringExecution:
        nodeSelectorTerms:
          - matchExpressions:
              - {key: cloud.google.com/gke-spot, operator: DoesNotExist}

worker:
  maxReplicas: 50
  cpu: 7  # fills a node of 8 vCPUs and 16 GiB, beside the node's own services
  memory: 10Gi
  nodeSelector:
    cloud.google.com/gke-spot: "true"
  tolerations:
    - {key: cloud.google.com/gke-spot, operator: Equal, value: "true", effect: NoSchedule}
