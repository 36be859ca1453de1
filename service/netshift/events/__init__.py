"""Raw events to snapshots: fields, sums, watermarks and closing. Nothing here reads Kafka or a clock."""
