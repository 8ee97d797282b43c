# For `promtool test rules`. Job dftree-well has a busy leader and a standby, and raises nothing.
rule_files: [../../deploy/alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="dftree-well", instance="a"}', values: 1x20}
      - {series: 'up{job="dftree-well", instance="b"}', values: 1x20}
      - {series: 'dftree_serving{job="dftree-well", instance="a"}', values: 1x20}
      - {series: 'dftree_serving{job="dftree-well", instance="b"}', values: 0x20}
      - {series: 'dftree_standby_lagging{job="dftree-well", instance="b"}', values: 1x5 0x15}
      - {series: 'dftree_refusing_writes{job="dftree-well"}', values: 0x20}
      - {series: 'dftree_datasets{job="dftree-well", state="serving"}', values: 3x20}
      - {series: 'dftree_datasets{job="dftree-well", state="lost"}', values: 0x20}
      - {series: 'dftree_memory_refusals_total{job="dftree-well"}', values: 3x20}
      - {series: 'dftree_workers_lost_total{job="dftree-well"}', values: 7x10 8x10}
      - {series: 'dftree_requests_total{job="dftree-well", status="NOT_FOUND"}', values: 0+100x20}
      - {series: 'dftree_requests_total{job="dftree-well", status="UNAVAILABLE"}', values: 0+1x20}
      - {series: 'dftree_commit_seconds_bucket{job="dftree-well", le="0.25"}', values: 0+99x20}
      - {series: 'dftree_commit_seconds_bucket{job="dftree-well", le="1.0"}', values: 0+100x20}
      - {series: 'dftree_commit_seconds_bucket{job="dftree-well", le="+Inf"}', values: 0+100x20}

      - {series: 'up{job="other"}', values: 0x20}
      - {series: 'up{job="dftree-down"}', values: 0x20}
      - {series: 'up{job="dftree-gone"}', values: 1x5 stale}
      - {series: 'up{job="dftree-alone", instance="a"}', values: 1x20}
      - {series: 'up{job="dftree-alone", instance="b"}', values: 1x5 stale}
      - {series: 'dftree_serving{job="dftree-alone", instance="a"}', values: 1x20}
      - {series: 'up{job="dftree-ill"}', values: 1x20}
      - {series: 'dftree_serving{job="dftree-ill"}', values: 0x20}
      - {series: 'dftree_standby_lagging{job="dftree-ill"}', values: 1x20}
      - {series: 'dftree_bad_files{job="dftree-ill"}', values: 1x20}
      - {series: 'dftree_refusing_writes{job="dftree-ill"}', values: 1x20}
      - {series: 'dftree_datasets{job="dftree-ill", state="lost"}', values: 1x20}
      - {series: 'dftree_memory_refusals_total{job="dftree-ill"}', values: 0+1x20}
      - {series: 'dftree_workers_lost_total{job="dftree-ill"}', values: 0+1x20}
      - {series: 'dftree_requests_total{job="dftree-ill", status="OK"}', values: 0+100x20}
      - {series: 'dftree_requests_total{job="dftree-ill", status="INTERNAL"}', values: 0+10x20}
      - {series: 'dftree_commit_seconds_bucket{job="dftree-ill", le="0.25"}', values: 0+50x20}
      - {series: 'dftree_commit_seconds_bucket{job="dftree-ill", le="1.0"}', values: 0+100x20}
      - {series: 'dftree_commit_seconds_bucket{job="dftree-ill", le="+Inf"}', values: 0+100x20}
    promql_expr_test:
      - expr: count by (alertname, job) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="DftreeNotServing", job="dftree-down"}', value: 1}
          - {labels: '{alertname="DftreeNotServing", job="dftree-ill"}', value: 1}
          - {labels: '{alertname="DftreeNotScraped", job="dftree-gone"}', value: 1}
          - {labels: '{alertname="DftreeServerMissing", job="dftree-alone"}', value: 1}
          - {labels: '{alertname="DftreeStandbyLagging", job="dftree-ill"}', value: 1}
          - {labels: '{alertname="DftreeRefusingWrites", job="dftree-ill"}', value: 1}
          - {labels: '{alertname="DftreeDatasetUnavailable", job="dftree-ill"}', value: 1}
          - {labels: '{alertname="DftreeWorkersDying", job="dftree-ill"}', value: 1}
          - {labels: '{alertname="DftreeRequestsFailing", job="dftree-ill"}', value: 1}
          - {labels: '{alertname="DftreeShortOfMemory", job="dftree-ill"}', value: 1}
          - {labels: '{alertname="DftreeBadFiles", job="dftree-ill"}', value: 1}
          - {labels: '{alertname="DftreeSlowCommits", job="dftree-ill"}', value: 1}

  # No target was ever found.
  - interval: 1m
    input_series:
      - {series: 'up{job="other"}', values: 1x5}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 5m
        exp_samples:
          - {labels: '{alertname="DftreeNotScraped"}', value: 1}
