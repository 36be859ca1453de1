# For `promtool test rules`. Each case shows an alert quiet, then firing, beside series that must not fire.
rule_files: [../../deploy/prometheus/rules.yml]
evaluation_interval: 1m

tests:
  - name: an episode is one alert, even when its stream moves between workers
    interval: 1m
    input_series:
      - {series: 'netshift_stream_episode_open{stream="mail", instance="a"}', values: 0 1 1 stale}
      - {series: 'netshift_stream_episode_open{stream="mail", instance="b"}', values: _ _ 1 1 0}
      - {series: 'netshift_stream_episode_open{stream="calm", instance="a"}', values: 0x4}
    alert_rule_test:
      - {alertname: NetshiftAlarm, eval_time: 0m}
      - alertname: NetshiftAlarm
        eval_time: 2m
        exp_alerts:
          - exp_labels: {stream: mail, severity: warning}
            exp_annotations:
              summary: The network mail has changed
              description: "`netshift tail alarms`, or the worker's page, says where and since when."
      - {alertname: NetshiftAlarm, eval_time: 4m}

  - name: silence is judged by each stream's own interval
    interval: 1m
    input_series:
      - {series: 'netshift_stream_last_snapshot_timestamp_seconds{stream="hourly"}', values: 0x130}
      - {series: 'netshift_stream_interval_seconds{stream="hourly"}', values: 3600x130}
      - {series: 'netshift_stream_last_snapshot_timestamp_seconds{stream="weekly"}', values: 0x130}
      - {series: 'netshift_stream_interval_seconds{stream="weekly"}', values: 604800x130}
      - {series: 'netshift_stream_last_snapshot_timestamp_seconds{stream="alive"}', values: 0+60x130}
      - {series: 'netshift_stream_interval_seconds{stream="alive"}', values: 60x130}
    promql_expr_test:
      - {expr: &silent 'count by (stream) (ALERTS{alertname="NetshiftStreamSilent", alertstate="firing"})', eval_time: 124m}
      - {expr: *silent, eval_time: 127m, exp_samples: [{labels: '{stream="hourly"}', value: 1}]}

  - name: one dead letter fires, and the alert ends by itself
    interval: 1m
    input_series:
      - {series: 'netshift_dead_letters_total{code="late"}', values: 0x4 1x30}
      - {series: 'netshift_dead_letters_total{code="limit"}', values: 0x35}
    promql_expr_test:
      - {expr: &dead 'count by (code) (ALERTS{alertname="NetshiftDeadLetters", alertstate="firing"})', eval_time: 4m}
      - {expr: *dead, eval_time: 6m, exp_samples: [{labels: '{code="late"}', value: 1}]}
      - {expr: *dead, eval_time: 25m}

  - name: lag must last
    interval: 1m
    input_series:
      - {series: 'netshift_lag_records{partition="0"}', values: 5000x15}
      - {series: 'netshift_lag_records{partition="1"}', values: 5000x5 0x10}
      - {series: 'netshift_lag_records{partition="2"}', values: 10x15}
    promql_expr_test:
      - {expr: &lag 'count by (partition) (ALERTS{alertname="NetshiftLagging", alertstate="firing"})', eval_time: 4m}
      - {expr: *lag, eval_time: 11m, exp_samples: [{labels: '{partition="0"}', value: 1}]}

  - name: each ailing worker is named, and a healthy one is not
    interval: 1m
    input_series:
      - {series: 'up{job="netshift", instance="down"}', values: 0x20}
      - {series: 'up{job="other", instance="unrelated"}', values: 0x20}
      - {series: 'netshift_ready{instance="unready"}', values: 0x20}
      - {series: 'netshift_skipped_records_total{instance="gap"}', values: 7x20}
      - {series: 'netshift_streams_blocked{instance="blocked"}', values: 0 2x20}
      - {series: 'netshift_brake_engaged{instance="braked"}', values: 0 1x20}
      - {series: 'netshift_metric_series_omitted{instance="full"}', values: 9x20}
      - {series: 'up{job="netshift", instance="healthy"}', values: 1x20}
      - {series: 'netshift_ready{instance="healthy"}', values: 1x20}
      - {series: 'netshift_skipped_records_total{instance="healthy"}', values: 0x20}
      - {series: 'netshift_streams_blocked{instance="healthy"}', values: 0x20}
      - {series: 'netshift_brake_engaged{instance="healthy"}', values: 0x20}
      - {series: 'netshift_metric_series_omitted{instance="healthy"}', values: 0x20}
    promql_expr_test:
      - expr: &firing count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 16m
        exp_samples:
          - {labels: '{alertname="NetshiftWorkerDown", instance="down"}', value: 1}
          - {labels: '{alertname="NetshiftWorkerDown", instance="unready"}', value: 1}
          - {labels: '{alertname="NetshiftInputLost", instance="gap"}', value: 1}
          - {labels: '{alertname="NetshiftStreamsBlocked", instance="blocked"}', value: 1}
          - {labels: '{alertname="NetshiftBrakeEngaged", instance="braked"}', value: 1}
          - {labels: '{alertname="NetshiftMetricsOmitted", instance="full"}', value: 1}

  - name: the last worker vanishes
    interval: 1m
    input_series:
      - {series: 'netshift_ready{instance="a"}', values: 1x5 stale}
    promql_expr_test:
      - {expr: *firing, eval_time: 8m}
      - {expr: *firing, eval_time: 12m, exp_samples: [{labels: '{alertname="NetshiftNoWorker"}', value: 1}]}
