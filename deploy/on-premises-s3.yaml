# Your own Kubernetes, and an S3 server such as Ceph, MinIO or SeaweedFS. First make the Secret, from a file
# that sets AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and the ConfigMap of the server's certificate authority:
#   kubectl create secret generic tfvol-s3 --from-env-file=s3.env
#   kubectl create configmap tfvol-s3-ca --from-file=ca.pem
image:
  repository: registry.example.com/tfvol

credentials:
  existingSecret: tfvol-s3

env:
  AWS_ENDPOINT_URL: https://s3.example.com
  AWS_DEFAULT_REGION: us-east-1
  AWS_EC2_METADATA_DISABLED: "true"
  # Many servers refuse the checksums that the AWS client adds by default.
  AWS_REQUEST_CHECKSUM_CALCULATION: when_required
  AWS_RESPONSE_CHECKSUM_VALIDATION: when_required
  # With a public certificate, leave out this, the volume and its mount.
  AWS_CA_BUNDLE: /etc/s3/ca.pem
  # Prometheus, which networkPolicy.monitoring lets in, can then read the metrics without Ray's token.
  RAY_AUTH_SKIP_METRICS: "1"

volumes:
  - name: s3-ca
    configMap: {name: tfvol-s3-ca}
volumeMounts:
  - {name: s3-ca, mountPath: /etc/s3, readOnly: true}

worker:
  maxReplicas: 8
  cpu: 16
  memory: 20Gi

networkPolicy:
  monitoring:
    - namespaceSelector:
        matchLabels: {kubernetes.io/metadata.name: monitoring}
