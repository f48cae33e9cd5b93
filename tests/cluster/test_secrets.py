import pytest

import tfvol
from tests.cluster.chart import JOB
from tests.support.credentials import PUBLIC_OPTIONS, SECRET, SECRET_OPTIONS
from tests.support.processes import free_ports


def submit(options):
    with pytest.raises(tfvol.TfvolError) as caught:
        tfvol.submit(JOB | {"storage_options": options}, address=f"http://127.0.0.1:{free_ports(1)[0]}")
    return str(caught.value)


@pytest.mark.parametrize("options", SECRET_OPTIONS)
def test_a_credential_does_not_travel(options):
    assert "holds a credential" in submit(options)
    assert SECRET not in submit(options)


@pytest.mark.parametrize("options", PUBLIC_OPTIONS)
def test_what_only_looks_like_one_is_sent(options):
    assert submit(options).startswith("No answer from")
