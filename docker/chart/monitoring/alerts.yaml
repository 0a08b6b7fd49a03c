# Alert rules for Prometheus. docs/troubleshooting.md says what to do about each.
#
# They take any job with hasdash in its name. The chart narrows that to its own release.
groups:
  - name: hasdash
    rules:
      - alert: HasdashReplicaDown
        expr: up{job=~".*hasdash.*"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has not answered a scrape for five minutes"

      - alert: HasdashRequestsFailing
        expr: |
          sum by (job) (rate(hasdash_requests_total{job=~".*hasdash.*", status=~"5.."}[5m]))
            / sum by (job) (rate(hasdash_requests_total{job=~".*hasdash.*"}[5m])) > 0.02
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value | humanizePercentage }} of requests get a 5xx"
          description: hasdash_failures_total has the causes.

      - alert: HasdashTitlesFailing
        expr: sum by (job, cause) (rate(hasdash_failures_total{job=~".*hasdash.*", cause=~"manifest|media|plugin"}[10m])) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Titles keep failing because of their {{ $labels.cause }}
          description: /failures on each replica's admin port names them.

      - alert: HasdashChannelOffAir
        expr: max by (job) (hasdash_channels_off_air{job=~".*hasdash.*"}) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} channels that have viewers get no new segments"
          description: /failures on each replica's admin port names them.

      # Some requests are always for manifests that do not exist. So it takes three times the usual, or a fifth of all.
      - alert: HasdashManifestsMissing
        expr: |
          sum by (job) (rate(hasdash_missing_manifests_total{job=~".*hasdash.*"}[2m])) > 0.1
            unless (
              sum by (job) (rate(hasdash_missing_manifests_total{job=~".*hasdash.*"}[2m]))
                < 3 * sum by (job) (rate(hasdash_missing_manifests_total{job=~".*hasdash.*"}[1h] offset 10m))
              and sum by (job) (rate(hasdash_missing_manifests_total{job=~".*hasdash.*"}[2m]))
                < 0.2 * sum by (job) (rate(hasdash_requests_total{job=~".*hasdash.*", kind="manifest"}[2m]))
            )
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $value | humanize }} requests a second are for manifests that the origin does not have"
          description: /failures on each replica's admin port names them.

      - alert: HasdashOriginFailing
        expr: |
          sum by (job) (rate(hasdash_origin_errors_total{job=~".*hasdash.*"}[5m]))
            / sum by (job) (rate(hasdash_origin_requests_total{job=~".*hasdash.*"}[5m])) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of requests to origins fail"
          description: Viewers may not notice while the cache or another origin stands in.

      - alert: HasdashOriginSlow
        expr: |
          histogram_quantile(0.95, sum by (job, origin, le) (rate(hasdash_origin_duration_seconds_bucket{job=~".*hasdash.*"}[5m]))) > 2.5
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: One in twenty replies from {{ $labels.origin }} takes over 2.5 s to start

      - alert: HasdashOutOfMemoryForBodies
        expr: sum by (job, instance) (rate(hasdash_failures_total{job=~".*hasdash.*", cause="memory"}[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refuses requests, since cache.in_flight is used up"

      - alert: HasdashConnectionsRefused
        expr: sum by (job, instance) (rate(hasdash_refused_connections_total{job=~".*hasdash.*"}[5m])) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} turns viewers away, since it is at its limit on open files"

      - alert: HasdashDiskFailing
        expr: sum by (job, instance, cause) (rate(hasdash_disk_errors_total{job=~".*hasdash.*", cause!="behind"}[5m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The cache on disk of {{ $labels.instance }} is in trouble ({{ $labels.cause }})

      - alert: HasdashConfigurationRefused
        expr: hasdash_config_refused{job=~".*hasdash.*"} == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} runs on an old configuration, since the new one is bad"
          description: Its log says why. It will not start again until that is mended.
