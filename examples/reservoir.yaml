# A scan of frequencies with peak attributes, in a time window. Run it beside a survey.sgy:
#   tfvol run reservoir.yaml --dry-run
#   tfvol run reservoir.yaml
source: survey.sgy
select:
  time: [200, 600]  # ms, ends included; inline and crossline take line numbers
decompose:
  store: reservoir.zarr
  frequencies: "10:60:5"
  balance: true
  outputs: [amplitude, peak_frequency, peak_amplitude]
