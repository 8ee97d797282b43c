import re
from pathlib import Path

from support.programs import from_system, output

RULES = Path(__file__).parents[2] / "deploy/alerts.yaml"


def test_each_rule_fires_for_its_fault_and_not_for_a_healthy_pair():
    promtool = from_system("promtool")
    output(promtool, "check", "rules", "--lint-fatal", RULES)
    output(promtool, "test", "rules", Path(__file__).with_name("alerts_test.yaml"))


def test_the_rules_name_only_metrics_that_exist(scrape):
    named = set(re.findall(r"dftree_\w+", RULES.read_text()))
    assert named
    assert named <= {sample.name for sample in scrape.samples}


def test_the_metrics_follow_the_conventions_of_prometheus(scrape):
    output(from_system("promtool"), "check", "metrics", input=scrape.text)
