groups:
  # Aggregated by stream, so that an alert outlives its stream's move to another worker.
  - name: netshift-streams
    rules:
      - alert: NetshiftAlarm
        expr: max by (stream) (netshift_stream_episode_open) == 1
        labels: {severity: warning}
        annotations:
          summary: "The network {{ $labels.stream }} has changed"
          description: "`netshift tail alarms`, or the worker's page, says where and since when."

      - alert: NetshiftStreamSilent
        expr: >-
          time() - max by (stream) (netshift_stream_last_snapshot_timestamp_seconds)
          > 2 * max by (stream) (netshift_stream_interval_seconds)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "No snapshot of {{ $labels.stream }} for more than two periods"
          description: "Check its producer, and `netshift tail dead-letters`."

  - name: netshift-workers
    rules:
      - alert: NetshiftDeadLetters
        expr: sum by (code) (increase(netshift_dead_letters_total[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "Snapshots were refused as {{ $labels.code }}"
          description: "`netshift tail dead-letters` gives the reasons, and `netshift resend` sends them again."

      - alert: NetshiftLagging
        expr: max by (partition) (netshift_lag_records) > 1000
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Partition {{ $labels.partition }} is more than 1,000 records behind"
          description: "Add workers, up to one a partition, or look for a slow stream in the logs."

      - alert: NetshiftWorkerDown
        expr: up{job="netshift"} == 0 or netshift_ready == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The worker {{ $labels.instance }} is down or not ready"
          description: "Its log says whether it is restoring state or cannot reach Kafka."

      - alert: NetshiftNoWorker
        expr: absent(netshift_ready)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Prometheus sees no netshift worker"
          description: "No other netshift alert can fire until one is scraped."

      - alert: NetshiftInputLost
        # A worker finds the gap as it starts, often before its first scrape, so there may be no increase.
        expr: >-
          increase(netshift_skipped_records_total[1h]) > 0
          or (netshift_skipped_records_total > 0 unless netshift_skipped_records_total offset 1h)
        labels: {severity: critical}
        annotations:
          summary: "Kafka deleted snapshots before {{ $labels.instance }} read them"
          description: "Raise the input topic's retention.ms."

      - alert: NetshiftStreamsBlocked
        expr: netshift_streams_blocked > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} holds state that it cannot read"
          description: "The state is damaged or from a newer release. The log names the streams."

      - alert: NetshiftBrakeEngaged
        expr: netshift_brake_engaged == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is refusing so much input that it has braked"
          description: "Suspect the configuration or a producer's release; `netshift tail dead-letters` says why."

      - alert: NetshiftMetricsOmitted
        expr: netshift_metric_series_omitted > 0
        for: 15m
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.instance }} leaves some streams' series out"
          description: "Raise limits.max_metric_series or add workers. The alarms topic is complete regardless."
