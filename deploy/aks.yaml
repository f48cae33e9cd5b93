# Azure Kubernetes Service: workers on a spot node pool, and az:// through Microsoft Entra Workload ID.
image:
  repository: example.azurecr.io/tfvol

# Give this managed identity the role Storage Blob Data Contributor on the account, and a federated
# credential for the subject system:serviceaccount:NAMESPACE:tfvol.
serviceAccount:
  name: tfvol
  annotations:
    azure.workload.identity/client-id: 00000000-0000-0000-0000-000000000000

env:
  AZURE_STORAGE_ACCOUNT_NAME: examplesurveys
  AZURE_STORAGE_ANON: "false"

head:
  labels:
    azure.workload.identity/use: "true"
  annotations:
    cluster-autoscaler.kubernetes.io/safe-to-evict: "false"

# AKS taints its spot nodes, which keeps the head off them.
worker:
  maxReplicas: 50
  cpu: 7  # fills a node of 8 vCPUs and 16 GiB, beside the node's own services
  memory: 10Gi
  labels:
    azure.workload.identity/use: "true"
  nodeSelector:
    kubernetes.azure.com/scalesetpriority: spot
  tolerations:
    - {key: kubernetes.azure.com/scalesetpriority, operator: Equal, value: spot, effect: NoSchedule}
