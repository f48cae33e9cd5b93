"""The job that most of these tests run, and what it must give."""

import xarray as xr

import tfvol

BUCKET = "amzn-s3-demo-bucket"
SURVEY = f"s3://{BUCKET}/surveys/survey.sgy"
SMALL_SURVEY = f"s3://{BUCKET}/surveys/small.sgy"


def steps(folder, function="own.py"):
    """Of 36 blocks each."""
    smoothed = f"{folder}/mean.zarr"
    return {
        "block": [4, 4],
        "steps": [
            {
                "apply": {
                    "function": f"{function}:mean_of_nine",
                    "halo": 1,
                    "source": SMALL_SURVEY,
                    "store": smoothed,
                }
            },
            {"decompose": {"source": smoothed, "store": f"{folder}/bands.zarr", "frequencies": [15, 35]}},
        ],
    }


def assert_same_bits(store, reference):
    made, expected = (tfvol.open(each).load() for each in (store, reference))
    assert expected.amplitude.std() > 0
    xr.testing.assert_equal(made, expected)
    assert made.amplitude.values.tobytes() == expected.amplitude.values.tobytes()


def assert_steps_done(folder, reference):
    for name in ("mean.zarr", "bands.zarr"):
        assert_same_bits(f"{folder}/{name}", f"{reference}/{name}")
