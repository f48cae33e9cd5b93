apiVersion: v2
name: tfvol
description: Seismic frequency and attenuation-compensated volumes on an autoscaling Ray cluster, for KubeRay
type: application
version: 0.7.0
appVersion: "0.7.0"
keywords: [seismic, ray, kuberay]
