"""The files in deploy/, checked without a cluster."""

import json
import re
import subprocess
import sysconfig
import tomllib
from pathlib import Path

import kubernetes_validate
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from pdvg_service.server.settings import OPTIONS, Settings
from tests.operations import ROOT, program

DEPLOY = ROOT / "deploy"
MANIFESTS = {
    manifest["kind"]: manifest
    for manifest in (yaml.safe_load(file.read_text()) for file in DEPLOY.glob("kubernetes/*.yaml"))
}
IMAGE_VARIABLES = dict(
    re.findall(r"(PDVG_\w+_?LISTEN|PDVG_LISTEN)=(\S+)", (ROOT / "Dockerfile").read_text())
)


def settings_in_the_image(variables):
    assert set(variables) <= {option.variable for option in OPTIONS.values()}
    return Settings.load({}, IMAGE_VARIABLES | variables)


@pytest.mark.parametrize(
    "kind", ["Deployment", "Service", "HorizontalPodAutoscaler", "PodDisruptionBudget"]
)
def test_a_manifest_meets_the_kubernetes_schema(kind):
    assert kubernetes_validate.validate(MANIFESTS[kind], "1.34", strict=True) == "1.34"


def test_the_schema_check_notices_a_misspelt_key():
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(MANIFESTS["Service"] | {"specs": {}}, "1.34", strict=True)


def test_the_manifests_agree_with_each_other_and_with_the_server():
    template = MANIFESTS["Deployment"]["spec"]["template"]
    [container] = template["spec"]["containers"]
    settings = settings_in_the_image({each["name"]: each["value"] for each in container["env"]})
    ports = {port["name"]: f"0.0.0.0:{port['containerPort']}" for port in container["ports"]}
    assert (ports["grpc"], ports["metrics"]) == (settings.listen, settings.metrics_listen)
    for probe in ("startupProbe", "readinessProbe", "livenessProbe"):
        assert f"0.0.0.0:{container[probe]['grpc']['port']}" == settings.health_listen
    assert template["spec"]["terminationGracePeriodSeconds"] > settings.grace_period + 2
    mounts = {Path(mount["mountPath"]) for mount in container["volumeMounts"]}
    assert {settings.tls_cert.parent, settings.token_file.parent, Path("/tmp")} <= mounts

    labels = template["metadata"]["labels"]
    assert MANIFESTS["Service"]["spec"]["selector"] == labels
    assert MANIFESTS["Service"]["spec"]["clusterIP"] == "None"
    assert MANIFESTS["PodDisruptionBudget"]["spec"]["selector"]["matchLabels"] == labels
    target = MANIFESTS["HorizontalPodAutoscaler"]["spec"]["scaleTargetRef"]
    assert target["name"] == MANIFESTS["Deployment"]["metadata"]["name"]


def test_compose_starts_a_server_that_its_prometheus_scrapes():
    service = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]["pdvg"]
    settings = settings_in_the_image(service["environment"])
    assert all(port.startswith("127.0.0.1:") for port in service["ports"])
    [job] = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())["scrape_configs"]
    assert job["static_configs"][0]["targets"] == [
        settings.metrics_listen.replace("0.0.0.0", "pdvg")
    ]


@pytest.mark.parametrize(
    "arguments",
    ["check config deploy/prometheus/prometheus.yml", "test rules tests/deploy/alerts_test.yml"],
)
def test_promtool_passes(arguments):
    assert subprocess.run([program("promtool"), *arguments.split()], cwd=ROOT).returncode == 0


def test_every_query_of_the_dashboard_finds_data(tmp_path):
    """Prometheus's own engine runs each query, on series with the labels that the server gives."""
    call = 'grpc_service="pdvg.v1.PlannerService", grpc_method="PlanPath", grpc_code="OK",'
    labels = {
        "grpc_server_handled_total": call,
        "grpc_server_handling_seconds_bucket": call,
        "pdvg_engine_stage_seconds_bucket": 'stage="peaks",',
        "pdvg_limit_reached_total": 'limit="memory",',
    }
    dashboard = json.loads((DEPLOY / "grafana/dashboards/pdvg.json").read_text())
    queries = [target["expr"] for panel in dashboard["panels"] for target in panel["targets"]]
    series = [
        f'{name}{{job="pdvg", instance="a", {labels.get(name, "")} {bucket}}}'
        for name in sorted(set(re.findall(r"(\w+)\{", " ".join(queries))))
        for bucket in (['le="1.0"', 'le="+Inf"'] if name.endswith("_bucket") else [""])
    ]
    checks = [
        {
            # NaN, as a quantile of nothing is, does not pass the comparison.
            "expr": f"count(({query}) > -Inf)".replace("$__rate_interval", "5m"),
            "eval_time": "10m",
            "exp_samples": [{"labels": "{}", "value": 1}],
        }
        for query in (re.sub(r"\$(instance|method)", ".*", each) for each in queries)
    ]
    inputs = [{"series": each, "values": "0+10x10"} for each in series]
    test = {"interval": "1m", "input_series": inputs, "promql_expr_test": checks}
    (tmp_path / "test.yml").write_text(yaml.safe_dump({"tests": [test]}))
    assert len(checks) > 10
    subprocess.run([program("promtool"), "test", "rules", tmp_path / "test.yml"], check=True)


def test_the_lock_file_pins_every_dependency_by_hash_and_names_no_host():
    text = (DEPLOY / "requirements.lock").read_text()
    assert "://" not in text and not re.search("^-", text, re.MULTILINE)
    locked = {}
    for line in text.replace("\\\n", "").splitlines()[1:]:
        pin, *hashes = line.split("--hash=sha256:")
        requirement = Requirement(pin.strip())
        [exactly] = requirement.specifier
        assert hashes and exactly.operator == "=="
        locked.setdefault(requirement.name, []).append(exactly.version)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for needed in map(Requirement, project["dependencies"]):
        versions = locked.get(canonicalize_name(needed.name), [])
        assert versions and all(map(needed.specifier.contains, versions)), f"make lock: {needed}"


def test_hadolint_passes():
    hadolint = program("hadolint", sysconfig.get_path("scripts"))
    assert subprocess.run([hadolint, "Dockerfile"], cwd=ROOT).returncode == 0
