import json
import re

import jsonschema
import kubernetes_validate
import pytest
import yaml

import tfvol
from tests.cluster import dockerfile
from tests.cluster.chart import CHART, JOB, JOB_MODE, OLD_KINDS, cluster_of, helm, pods_of, render
from tests.cluster.ray_head import CHART_PARAMS
from tests.support.credentials import PEM, PUBLIC_OPTIONS, SECRET, SECRET_OPTIONS
from tests.support.isolation import CHECKOUT

pytestmark = pytest.mark.system

VALUES = [CHART / "values.yaml", *sorted(CHECKOUT.glob("deploy/*.yaml"))]
JOBS = sorted(CHECKOUT.glob("examples/*.yaml"))
both_helms = pytest.mark.parametrize("name", ["helm3", "helm4"])
every_job = pytest.mark.parametrize("job", [None, *JOBS], ids=lambda path: path.stem if path else "no-job")
every_values_file = pytest.mark.parametrize("values", VALUES, ids=lambda path: path.stem)
both_modes = pytest.mark.parametrize("mode", [{}, JOB_MODE], ids=["cluster", "job"])


def strict(schema):
    """Kubernetes drops unknown fields in silence. This schema refuses them."""
    schema = dict(schema)
    if "properties" in schema:
        schema["properties"] = {key: strict(value) for key, value in schema["properties"].items()}
        schema.setdefault("additionalProperties", False)
    for key in ("items", "additionalProperties"):
        if isinstance(schema.get(key), dict):
            schema[key] = strict(schema[key])
    return schema


@pytest.fixture(scope="module")
def validate(shared_data):
    validators = {}
    for path in (shared_data.parent / "kuberay-crds").glob("*.yaml"):
        spec = yaml.load(path.read_text(), yaml.CSafeLoader)["spec"]
        (version,) = (version for version in spec["versions"] if version["name"] == "v1")
        schema = strict(version["schema"]["openAPIV3Schema"])
        validators[spec["names"]["kind"]] = jsonschema.Draft4Validator(schema)

    def validate(manifest):
        if manifest["apiVersion"] == "ray.io/v1":
            validators[manifest["kind"]].validate(manifest)
        else:
            kubernetes_validate.validate(manifest, "1.33", strict=True)

    return validate


def flags_for(values, job):
    return ["--values", values, *(["--set", "mode=job", "--set-file", f"job={job}"] if job else [])]


@both_helms
@every_job
@every_values_file
def test_every_example_lints(values, job, name):
    linted = helm(name, "lint", "--strict", CHART, *flags_for(values, job))
    assert linted.returncode == 0, linted.stdout + linted.stderr
    assert not linted.stderr


@every_job
@every_values_file
def test_every_example_fits_the_schemas(values, job, validate):
    manifests = render({}, *flags_for(values, job), name="helm4")
    assert manifests == render({}, *flags_for(values, job), name="helm3")
    assert set(manifests) == {
        "NetworkPolicy",
        "ServiceAccount",
        "Role",
        "RoleBinding",
        *(["RayJob", "ConfigMap"] if job else ["RayCluster"]),
    }
    for manifest in manifests.values():
        validate(manifest)


def test_validation_sees_a_misspelt_field(validate):
    manifests = render(JOB_MODE | {"worker": {"tolerations": [{"efect": "NoSchedule"}]}})
    with pytest.raises(jsonschema.ValidationError, match="efect"):
        validate(manifests["RayJob"])
    manifests = render({"networkPolicy": {"clients": [{"podSelector": {"matchLabel": {}}}]}})
    with pytest.raises(jsonschema.ValidationError, match="matchLabel"):
        validate(manifests["NetworkPolicy"])


@both_modes
def test_workers_scale_from_zero_and_the_head_takes_no_blocks(mode):
    cluster = cluster_of(render(mode | {"worker": {"cpu": 3, "maxReplicas": 1_000_000}}))
    (workers,) = cluster["workerGroupSpecs"]
    assert cluster["enableInTreeAutoscaling"]
    assert cluster["headGroupSpec"]["rayStartParams"] == CHART_PARAMS
    assert CHART_PARAMS["num-cpus"] == "0"
    assert (workers["replicas"], workers["minReplicas"], workers["maxReplicas"]) == (0, 0, 1_000_000)
    assert workers["rayStartParams"]["num-cpus"] == "3"
    assert int(workers["rayStartParams"]["memory"]) / 2**20 == int(0.95 * 6144) - 512


@both_modes
def test_no_door_is_open(mode):
    manifests = render(mode)
    cluster, pods = cluster_of(manifests), pods_of(manifests)
    assert cluster["authOptions"] == {"mode": "token"}
    assert cluster["headGroupSpec"]["serviceType"] == "ClusterIP"
    containers = [cluster["autoscalerOptions"]]
    for role, pod in pods.items():
        assert pod["spec"]["securityContext"]["runAsUser"] > 0
        assert pod["spec"]["automountServiceAccountToken"] == (role == "head")
        containers += pod["spec"]["containers"] + pod["spec"].get("initContainers", [])
    for container in containers:
        assert container["securityContext"] == {
            "runAsNonRoot": True,
            "readOnlyRootFilesystem": True,
            "allowPrivilegeEscalation": False,
            "capabilities": {"drop": ["ALL"]},
        }


@both_modes
def test_the_network_policy_admits_the_release_and_named_peers(mode):
    hub, prometheus = ({"podSelector": {"matchLabels": {"app": app}}} for app in ("hub", "prometheus"))
    manifests = render(mode | {"worker": {"labels": {"app.kubernetes.io/instance": "other", "team": "geo"}}})
    policy = manifests["NetworkPolicy"]["spec"]
    own, *others = policy["ingress"]
    assert own == {"from": [{"podSelector": policy["podSelector"]}]}
    for pod in pods_of(manifests).values():
        assert policy["podSelector"]["matchLabels"].items() <= pod["metadata"]["labels"].items()
    operator = [peer for rule in others for peer in rule["from"]]
    assert (
        ["kuberay-operator" in str(peer) for peer in operator] == [True] * len(others) == [True] * bool(mode)
    )

    opened = render(mode | {"networkPolicy": {"clients": [hub], "monitoring": [prometheus]}})
    rules = {
        rule["ports"][0]["port"]: rule["from"] for rule in opened["NetworkPolicy"]["spec"]["ingress"][1:]
    }
    assert rules == {8265: [hub, *operator], 8080: [prometheus]}


@every_values_file
def test_metrics_need_no_token_only_where_prometheus_is_let_in(values):
    manifests = render({}, "--values", values)
    (head,) = pods_of(manifests)["head"]["spec"]["containers"]
    opened = {"name": "RAY_AUTH_SKIP_METRICS", "value": "1"} in head.get("env", [])
    assert opened == ("8080" in str(manifests["NetworkPolicy"]["spec"])) == (values.stem == "on-premises-s3")


@pytest.mark.parametrize("values", ["aks", "eks-spot", "gke"])
def test_only_workers_go_on_spot_nodes(values):
    pods = pods_of(render(JOB_MODE, "--values", CHECKOUT / f"deploy/{values}.yaml"))
    assert [role for role, pod in pods.items() if "spot" in str(pod["spec"].get("nodeSelector"))] == [
        "worker"
    ]


def test_the_chart_and_the_image_agree():
    image, manifests = dockerfile.variables(), render()
    assert cluster_of(manifests)["rayVersion"] == image["RAY"]
    for pod in (pod["spec"] for pod in pods_of(manifests).values()):
        copier, (node,) = pod["initContainers"][-1], pod["containers"]
        assert node["image"] == f"tfvol:{tfvol.__version__}"
        assert ("USER", "{runAsUser}:{runAsGroup}".format(**pod["securityContext"])) in dockerfile.steps()
        mounts = {mount["mountPath"]: mount["name"] for mount in node["volumeMounts"]}
        writable = {volume["name"] for volume in pod["volumes"] if "emptyDir" in volume}
        assert {mounts[image["HOME"]], mounts[image["NUMBA_CACHE_DIR"]]} <= writable
        (target,) = copier["volumeMounts"]
        assert target["name"] == mounts[image["NUMBA_CACHE_DIR"]]
        assert copier["command"][-2:] == [image["NUMBA_CACHE_DIR"] + "/.", target["mountPath"]]


@both_modes
def test_credentials_come_from_what_exists(mode):
    manifests = render(
        mode
        | {
            "auth": {"existingSecret": "ray-token"},
            "credentials": {"existingSecret": "s3-keys"},
            "serviceAccount": {"create": False, "name": "seismic"},
            "env": {"PLACE": "$(AWS_SECRET_ACCESS_KEY)", "COUNT": 2_000_000},
        }
    )
    assert "ServiceAccount" not in manifests
    assert cluster_of(manifests)["authOptions"]["secretName"] == "ray-token"
    for role in ("head", "worker"):
        pod = pods_of(manifests)[role]["spec"]
        assert pod["serviceAccountName"] == "seismic"
        assert pod["containers"][0]["envFrom"] == [{"secretRef": {"name": "s3-keys"}}]
        variables = {item["name"]: item.get("value") for item in pod["containers"][0]["env"]}
        assert (variables["COUNT"], variables["PLACE"]) == ("2000000", "$$(AWS_SECRET_ACCESS_KEY)")


@both_modes
@pytest.mark.parametrize("kinds", [OLD_KINDS, ()], ids=["KubeRay 1.5", "unknown"])
def test_the_token_does_not_depend_on_an_operator_that_may_not_know_it(mode, kinds, validate):
    manifests = render(mode, kinds=kinds)
    cluster, secret = cluster_of(manifests), manifests["Secret"]
    reference = {"secretKeyRef": {"name": secret["metadata"]["name"], "key": "auth_token"}}
    for container in [
        cluster["autoscalerOptions"],
        *(p["spec"]["containers"][0] for p in pods_of(manifests).values()),
    ]:
        assert {"name": "RAY_AUTH_MODE", "value": "token"} in container["env"]
        assert {"name": "RAY_AUTH_TOKEN", "valueFrom": reference} in container["env"]
    assert len(secret["data"]["auth_token"]) >= 43
    assert secret["data"] != render(mode, kinds=kinds)["Secret"]["data"]
    for manifest in manifests.values():
        validate(manifest)
    newer = re.findall(r"'(authOptions|upgradeStrategy|preRunningDeadlineSeconds|args)'", str(manifests))
    assert len(newer) == (0 if kinds else 3)


def test_a_job_starts_with_no_worker_and_has_a_deadline():
    manifests = render(JOB_MODE | {"worker": {"minReplicas": 8}, "startSeconds": 600})
    (workers,), job = cluster_of(manifests)["workerGroupSpecs"], manifests["RayJob"]["spec"]
    assert (workers["replicas"], workers["minReplicas"], job["preRunningDeadlineSeconds"]) == (0, 0, 600)
    assert job["entrypoint"].endswith("--workers 32:100")


@both_helms
@pytest.mark.parametrize("key", ["own.py", "own\\.py"])
def test_a_functions_file_travels_with_the_job(name, key):
    path = CHECKOUT / "examples/semblance.py"
    job = job_with(apply={"function": "own.py:semblance", "store": "s3://b/c.zarr"})
    manifests = render(job, "--set-file", f"files.{key}={path}", name=name)
    assert manifests["ConfigMap"]["data"]["own.py"] == path.read_text()


def test_a_job_retries_removes_its_cluster_and_runs_again_when_changed():
    first, same = (render(JOB_MODE)["RayJob"] for _ in range(2))
    changed = render(JOB_MODE | {"job": JOB | {"workers": 3}})["RayJob"]
    assert first["spec"]["backoffLimit"] == 3
    assert first["spec"]["shutdownAfterJobFinishes"]
    assert first["metadata"]["name"] == same["metadata"]["name"] != changed["metadata"]["name"]
    assert first["spec"]["entrypoint"] == "tfvol run /etc/tfvol/job.yaml --workers 0:100"
    assert changed["spec"]["entrypoint"] == "tfvol run /etc/tfvol/job.yaml"


@both_helms
@pytest.mark.parametrize("form", ["keys", "yaml", "json", "notepad"])
def test_the_job_arrives_unchanged(form, name, tmp_path):
    job = {
        "source": """s3://b/it's "a" $(touch x) `id` {{ .Release.Name }} #1: é.sgy""",
        "select": {"inline": [100, 2_000_000]},
        "storage_options": {"anon": True},
        "decompose": {"store": "s3://b/no", "frequencies": "10:60:5", "gamma": 1e-7},
    }
    text = f"# secret: {SECRET}\n" + yaml.safe_dump(job).replace("- 100", "- 0100")
    texts = {
        "yaml": text,
        "json": json.dumps(job, indent="\t"),
        "notepad": "\ufeff" + text.replace("\n", "\r\n"),
    }
    manifests = render({"mode": "job", "job": texts.get(form, job)}, name=name)
    (tmp_path / "job.yaml").write_text(manifests["ConfigMap"]["data"]["job.yaml"])
    assert tfvol.Job.from_file(tmp_path / "job.yaml") == tfvol.Job(**job)
    assert "touch" not in str(manifests["RayJob"])
    assert SECRET not in str(manifests)


def job_with(**settings):
    return {"mode": "job", "job": JOB | settings}


@both_helms
@pytest.mark.parametrize(
    ("values", "message"),
    [
        *((job_with(storage_options=options), "holds a credential") for options in SECRET_OPTIONS),
        (job_with(compensate={"store": "az://c", "storage_options": {"account_key": SECRET}}), "credential"),
        (job_with(source=f"https://me:{SECRET}@example.com/in.sgy"), "holds a credential"),
        (job_with(source=f"https://example.com/in.sgy?a=1&signature={SECRET}"), "holds a credential"),
        ({"mode": "job", "job": yaml.safe_dump(JOB | {"storage_options": {"key": SECRET}})}, "credential"),
        ({"env": {"AWS_SECRET_ACCESS_KEY": SECRET}}, "env.AWS_SECRET_ACCESS_KEY holds a credential"),
        ({"env": {"HTTPS_PROXY": f"http://me:{SECRET}@proxy.example.com"}}, "holds a credential"),
        ({"env": {"AZURE_STORAGE_CONNECTION_STRING": f"AccountKey={SECRET}"}}, "holds a credential"),
        ({"env": {"GOOGLE_CREDENTIALS": json.dumps({"private_key": PEM})}}, "holds a credential"),
        ({"mode": "job", "job": f"{json.dumps(JOB)}  # AccountKey={SECRET}"}, "holds a credential"),
        ({"volumeMounts": [{"name": "nfs", "mountPath": "/data"}]}, "volume nfs, and volumes has none"),
        ({"env": {"RAY_AUTH_MODE": "disabled"}}, "always on"),
        ({"mode": "job"}, "needs a job"),
        ({"mode": "job", "job": "job.yaml"}, "--set-file"),
        ({"mode": "job", "job": f"source: [{SECRET}"}, "valid YAML"),
        ({"job": JOB}, "Set mode: job"),
        (job_with(apply={"function": "own.py:f", "store": "s3://b/c"}), "--set-file files.own.py=own.py"),
        (JOB_MODE | {"files": {"job.yaml": "a: 1"}}, "other than job.yaml"),
        (JOB_MODE | {"files": {"own.py": f"KEY = 'AccountKey={SECRET}'"}}, "own.py holds a credential"),
        ({"files": {"own.py": "pass"}}, "Set mode: job"),
        ({"kuberayVersion": "1.4.2"}, "1.5.0 or later"),
        ({"head": {"cpuRequest": "2500m"}}, "head.cpuRequest is above"),
        ({"worker": {"cpuRequest": 5}}, "worker.cpuRequest is above"),
        ({"mode": "jobs"}, "mode"),
        ({"workers": {"maxReplicas": 3}}, "workers"),
        ({"worker": {"maxReplica": 3}}, "maxReplica"),
        ({"worker": {"minReplicas": 4, "maxReplicas": 3}}, "Swap them"),
        ({"worker": {"cpu": 0.5}}, "cpu"),
        (job_with(workers=0, compensate={"store": "out.zarr"}), "removed with the cluster"),
        (job_with(workers={"max": 0}, ingest={"store": "file:///tmp/out.zarr"}), "removed with the cluster"),
        (job_with(memory_mb=2048), "needs 9163Mi"),
        (job_with(memory_mb=1332), "needs 6148Mi.*95 %"),
        ({"serviceAccount": {"create": False}}, "serviceAccount.name"),
    ],
)
def test_mistakes_and_secrets_are_refused(values, message, name):
    done = helm(name, "template", "survey", CHART, values=values)
    assert done.returncode != 0
    assert re.search(message, done.stderr)
    assert SECRET not in done.stdout + done.stderr


@pytest.mark.parametrize("options", PUBLIC_OPTIONS, ids=str)
def test_options_that_only_look_like_secrets_are_taken(options):
    job = render(job_with(storage_options=options, memory_mb=1331))["ConfigMap"]["data"]["job.yaml"]
    assert yaml.safe_load(job)["storage_options"] == options


def test_any_release_name_gives_a_name_that_kuberay_takes():
    releases = ["tfvol", "3d.tfvol", "n" * 52 + "a", "n" * 52 + "b"]
    names = [render(JOB_MODE, release=release)["RayJob"]["metadata"]["name"] for release in releases]
    assert len(set(names)) == len(releases)
    for name in names:
        assert len(name) <= 47
        assert name[0].isalpha()
        assert name.replace("-", "").isalnum()


def notes_of(values):
    done = helm("helm4", "install", "survey", CHART, "--namespace", "geo", "--dry-run=client", values=values)
    assert done.returncode == 0, done.stderr
    return done.stdout.partition("NOTES:")[2]


def test_a_job_of_steps_is_taken_and_its_stores_are_looked_at():
    steps = [{"ingest": {"source": "s3://a/b", "store": store}} for store in ("s3://a/c", "d.zarr")]
    assert "WARNING" not in notes_of({"mode": "job", "job": {"steps": steps[:1]}})
    assert "no volume holds (ingest.store d.zarr)" in notes_of({"mode": "job", "job": {"steps": steps}})


def test_the_notes_warn_of_paths_that_no_volume_holds():
    mounted = {"volumeMounts": [{"name": "nfs", "mountPath": "/Data/"}], "volumes": [{"name": "nfs"}]}
    local = job_with(source="in.sgy", ingest={"store": "/Data/a.zarr"}, compensate={"store": "/Data2/b.zarr"})
    assert "no volume holds (compensate.store, source)" in notes_of(local | mounted)
    assert "WARNING" not in notes_of(job_with(workers=0, ingest={"store": "/Data/a.zarr"}) | mounted)


@both_modes
def test_the_notes_name_what_was_installed(mode):
    notes = notes_of(mode)
    name = render(mode)["RayJob" if mode else "RayCluster"]["metadata"]["name"]
    commands = (
        [f"logs job/{name} "] if mode else [f"port-forward service/{name}-head-svc", f"get secret {name} "]
    )
    for command in commands:
        assert f"kubectl --namespace geo {command}" in notes
