# Prometheus alert rules. They expect one job, whose name starts with `dftree`, for each store:
# a server together with its standbys.
groups:
  - name: dftree
    rules:
      - alert: DftreeNotServing
        # Each scrape that fails stands in as a server that is not serving.
        expr: max by (job) (dftree_serving or 0 * up{job=~"dftree.*"}) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No server of {{ $labels.job }} is serving.

      - alert: DftreeNotScraped
        # A target that has vanished has no series at all, so no other rule sees it.
        expr: |
          (group by (job) (max_over_time(up{job=~"dftree.*"}[1d])) unless group by (job) (up))
            or absent_over_time(up{job=~"dftree.*"}[1d])
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Prometheus finds no server of {{ or $labels.job "dftree" }} to scrape.

      - alert: DftreeServerMissing
        # Not the most that there have been: a pod and its replacement may overlap.
        expr: |
          0 < sum by (job) (up{job=~"dftree.*"})
            < quantile_over_time(0.9, (count by (job) (up{job=~"dftree.*"}))[1d:1m])
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Fewer servers of {{ $labels.job }} answer than usual. Is its standby gone?

      - alert: DftreeStandbyLagging
        expr: dftree_standby_lagging == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The standby {{ $labels.instance }} serves no reads, and would be slow to take over.

      - alert: DftreeRefusingWrites
        expr: dftree_refusing_writes == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The store of {{ $labels.instance }} takes no writes. Is its disk full, or a replica lost?

      - alert: DftreeDatasetUnavailable
        expr: dftree_datasets{state!="serving"} > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: A forest or graph on {{ $labels.instance }} is {{ $labels.state }}.

      - alert: DftreeWorkersDying
        expr: increase(dftree_workers_lost_total[15m]) > 2
        labels: {severity: warning}
        annotations:
          summary: Workers of {{ $labels.instance }} keep being lost. Are they out of memory?

      - alert: DftreeShortOfMemory
        expr: increase(dftree_memory_refusals_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: The server {{ $labels.instance }} refuses requests for want of memory.

      - alert: DftreeRequestsFailing
        # The other statuses are answers, or the caller's mistakes.
        expr: |
          sum by (job) (rate(dftree_requests_total{status=~"INTERNAL|UNAVAILABLE|DATA_LOSS"}[5m]))
            > 0.05 * sum by (job) (rate(dftree_requests_total[5m]))
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Over 5% of the requests to {{ $labels.job }} fail.

      - alert: DftreeBadFiles
        expr: dftree_bad_files > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The new tokens or certificates of {{ $labels.instance }} cannot be used.

      - alert: DftreeSlowCommits
        expr: histogram_quantile(0.9, rate(dftree_commit_seconds_bucket[5m])) > 0.25
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: A tenth of the commits of {{ $labels.instance }} take over 250 ms.
