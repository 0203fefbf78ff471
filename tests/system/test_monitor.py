"""``dfc monitor`` and ``dfc listen`` as processes, fed by a publisher that the test controls."""

import json
import sys
from contextlib import contextmanager
from pathlib import Path
from subprocess import PIPE, Popen
from urllib.parse import urlsplit

from prometheus_client.parser import text_string_to_metric_families

from receiver.settings.output import DEFAULT_ENDPOINT
from tests.support.browser import browser
from tests.support.impostor import EXAMPLES
from tests.support.processes import PATIENCE_S, dfc, get, running, wait_until

MARKUP = "<img src=x onerror='window.ran=1'></script><script>window.ran=1</script>"


@contextmanager
def monitoring(service):
    with running("monitor", service.endpoint, "--port", 0, stdout=PIPE) as process:
        url = process.stdout.readline().strip()
        service.wait_for_subscriber()
        yield process, url


def metrics(url):
    families = text_string_to_metric_families(get(url, "/metrics")[1])
    samples = (sample for family in families for sample in family.samples)
    return {" ".join([sample.name, *sample.labels.values()]): sample.value for sample in samples}


def test_metrics_and_health_follow_the_service(service):
    with monitoring(service) as (process, url):
        assert url.startswith("http://127.0.0.1:")
        assert get(url, "/health")[0] == 503
        service.socket.send_multipart([b"status", b"\xc1"])
        service.send("status", load="high")
        wait_until(lambda: service.send("status", alarm="raised") or get(url, "/health")[0] == 200)
        expected = {
            "dfc_up": 1,
            "dfc_state locked": 1,
            "dfc_state searching": 0,
            "dfc_alarm_raised": 1,
            "dfc_frames_total": 1234,
            "dfc_samples_lost_total": 77,
            "dfc_jammer_bearing_degrees 0": 120,
            "dfc_monitor_malformed_total": 2,
        }
        assert expected.items() <= metrics(url).items()

        service.send("status", state="source-lost", problems=["No radio."])
        wait_until(lambda: "No radio." in json.loads(get(url, "/health")[1])["problems"])
        assert get(url, "/health")[0] == 503
        wait_until(lambda: metrics(url)["dfc_up"] == 0)
        assert "dfc_alarm_raised" not in metrics(url)

        assert get(url, "/../pyproject.toml")[0] == 404
        assert get(url, "/", Host="elsewhere.example")[0] == 403
        assert "--port" in dfc("monitor", service.endpoint, "--port", urlsplit(url).port, status=2).stderr
        process.terminate()
        assert process.wait(PATIENCE_S) == 0


def test_the_page_in_a_browser(service, tmp_path):
    def shows(selector, text, **status):
        wait_until(lambda: service.send("status", **status) or text in tab.text(selector))

    with browser(tmp_path) as tab, monitoring(service) as (process, url):
        tab.call("Page.navigate", url=url)
        wait_until(lambda: "STALE DATA. No status" in tab.text("#banner"))

        for _ in range(20):
            service.send("decisions")
        service.send("alarm")
        shows("#alarm b", "RAISED", alarm="raised")
        assert tab.text("#alarms") == "raised2027-01-15 08:00:00.2 UTC"
        assert tab.text("#jammers") == "Bearing 120°17.0 dB over noise"
        assert "samples lost77" in tab.text("#drops")
        assert tab.evaluate("document.querySelector('#bearings circle').cx.baseVal.value") < 0
        median, threshold = (
            tab.evaluate(f"document.querySelector('#history .{line}').getBBox().y")
            for line in ("median", "threshold")
        )
        assert threshold < median  # higher on the screen
        assert (tab.text("#freshness"), tab.text("#banner")) == ("live", "")

        service.send("decisions", statistics=[-1.7e308, 1.7e308], threshold=5e-324, flags=[MARKUP])
        service.send("alarm", time_ns=2**64 - 1)
        shows("#state b", MARKUP, state=MARKUP, rule=MARKUP, problems=[MARKUP], jammers=[{"power_db": 1e308}])
        assert MARKUP in tab.text("#banner")
        assert tab.text("#freshness") == "live"
        assert tab.evaluate("[window.ran ?? 0, document.images.length, document.scripts.length]") == [0, 0, 1]
        fetched = tab.evaluate("performance.getEntriesByType('resource').map((entry) => entry.name)")
        assert set(fetched) == {f"{url}page-data"}

        wait_until(lambda: "STALE DATA. No status" in tab.text("#banner"))
        assert tab.evaluate("getComputedStyle(document.querySelector('main')).filter") == "grayscale(1)"
        shows("#freshness", "live")
        process.kill()
        wait_until(lambda: "STALE DATA. No answer from the monitor" in tab.text("#banner"))


def test_the_client_in_the_manual_works(service):
    manual = (Path(__file__).parents[2] / "docs" / "messages.md").read_text()
    code = manual.split("```python")[1].split("```")[0].replace(DEFAULT_ENDPOINT, service.endpoint)
    assert service.endpoint in code
    with Popen([sys.executable, "-u", "-c", code], stdout=PIPE, text=True) as client:
        try:
            service.wait_for_subscriber(topics=1)
            service.send("alarm")
            assert "'state': 'raised'" in client.stdout.readline()
        finally:
            client.kill()


def test_listen_prints_json_into_a_pipe(service):
    with running("listen", service.endpoint, "--topic", "alarm", "--count", 1, stdout=PIPE) as process:
        service.wait_for_subscriber(topics=1)
        service.send("status")
        service.send("alarm")
        line = json.loads(process.communicate(timeout=PATIENCE_S)[0])
    assert line == {"topic": "alarm", "v": 1, "run": "r", "seq": 0, **EXAMPLES["alarm"]}
    assert process.returncode == 0


def test_listen_summarises_and_lets_no_escape_reach_the_terminal(service):
    with running("listen", service.endpoint, "--text", "--count", 3, stdout=PIPE) as process:
        service.wait_for_subscriber()
        service.send("decisions", decisions=None)
        service.send("decisions", flags=["clipped\x1b[2J"])
        service.send("alarm")
        service.send("status", beacon_snr_db=None, load=None)
        assert process.communicate(timeout=PATIENCE_S)[0].splitlines() == [
            "08:00:00.250Z  decisions  sample 4096: 1 of 4 slots, llr over 1.5, clipped [2J",
            "08:00:00.250Z  alarm      RAISED at sample 4096",
            "08:00:00.250Z  status     locked, alarm cleared, offset +22000 Hz, jammers 1, frames 1234",
        ]
