"""The speed of attenuation compensation on one core, beside Gabor deconvolution in SciPy.

    python -m benchmarks.compensation_speed

The traces are the Penobscot line's if TFVOL_TEST_DATA is set, and synthetic otherwise.
"""
