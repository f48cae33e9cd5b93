"""All that tests share with each other or with the benchmarks, which import nothing else from `tests`.

`synthetic` makes signals and earths whose truth is known, `experiments` runs tfvol on them and scores it, and
`kernels` examines the compiled code. The rest are servers, processes and surveys.
"""
