# Amazon EKS: workers on spot nodes, and S3 through an IAM role for the service account.
# The node labels are those of Karpenter and EKS Auto Mode. With managed node groups, select
# eks.amazonaws.com/capacityType: ON_DEMAND and SPOT instead.
image:
  repository: 111122223333.dkr.ecr.eu-west-1.amazonaws.com/tfvol

# The role is the principal of bucket-policy.json. With EKS Pod Identity, leave out the annotation.
serviceAccount:
  name: tfvol
  annotations:
    eks.amazonaws.com/role-arn: arn:aws:iam::111122223333:role/tfvol

env:
  AWS_DEFAULT_REGION: eu-west-1

head:
  annotations:
    karpenter.sh/do-not-disrupt: "true"
  nodeSelector:
    kubernetes.io/arch: amd64
    karpenter.sh/capacity-type: on-demand

worker:
  maxReplicas: 50
  cpu: 7  # fills a node of 8 vCPUs and 16 GiB, beside the node's own services
  memory: 10Gi
  nodeSelector:
    kubernetes.io/arch: amd64
    karpenter.sh/capacity-type: spot
