# Frequency and attenuation-compensated volumes in one pass, from a bucket to a bucket. Put in your bucket, then:
#   tfvol submit cluster.yaml --address http://localhost:8265
# or, on a cluster of its own:
#   helm install survey helm/tfvol -f deploy/eks-spot.yaml --set mode=job --set-file job=examples/cluster.yaml
source: s3://amzn-s3-demo-bucket/surveys/survey.sgy
decompose:
  store: s3://amzn-s3-demo-bucket/results/frequencies.zarr
  frequencies: [15, 25, 35]
compensate:
  store: s3://amzn-s3-demo-bucket/results/compensated.zarr
workers: {min: 0, max: 200}
