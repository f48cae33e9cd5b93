# Three frequencies, for an RGB blend. Run it beside a survey.sgy:
#   tfvol run frequencies.yaml
source: survey.sgy
decompose:
  store: frequencies.zarr
  method: fsst
  frequencies: [15, 25, 35]
