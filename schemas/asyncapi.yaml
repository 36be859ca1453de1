asyncapi: 3.0.0
info:
  title: netshift
  version: "1"
  description: >-
    Snapshots or raw events in; results, alarms and dead letters out. The key of a snapshot, a result and an
    alarm is its stream's id.
defaultContentType: application/json
servers:
  local: { host: "localhost:9092", protocol: kafka }
channels:
  events:
    address: "{topic}"
    parameters:
      topic: { description: "A topic that an [events.NAME] table names. It is only read." }
    messages:
      event:
        description: One interaction, with any key, as JSON, or as Avro or Protobuf from a Schema Registry.
        payload: { type: object }
  snapshots:
    address: "{prefix}.snapshots"
    parameters: &prefix
      prefix: { default: netshift }
    messages:
      snapshot:
        payload: { $ref: ./snapshot.schema.json }
  results:
    address: "{prefix}.results"
    parameters: *prefix
    messages:
      result:
        payload: { $ref: ./result.schema.json }
  alarms:
    address: "{prefix}.alarms"
    parameters: *prefix
    messages:
      alarm:
        payload: { $ref: ./alarm.schema.json }
  deadLetters:
    address: "{prefix}.dead-letters"
    parameters: *prefix
    messages:
      deadLetter:
        description: The refused record's own key and bytes.
        contentType: application/octet-stream
        headers:
          type: object
          required: [reason, code, origin]
          properties:
            reason: { type: string }
            code: { type: string }
            origin: { type: string, description: TOPIC/PARTITION/OFFSET of the refused record }
            stage: { type: string, description: "The stage that refused it, unless it is a snapshot" }
            piece: { type: string, description: "N/COUNT, where the letter is too large for one record" }
operations:
  receiveEvents: { action: receive, channel: { $ref: "#/channels/events" } }
  sendSnapshots: { action: send, channel: { $ref: "#/channels/snapshots" } }
  receiveSnapshots: { action: receive, channel: { $ref: "#/channels/snapshots" } }
  sendResults: { action: send, channel: { $ref: "#/channels/results" } }
  sendAlarms: { action: send, channel: { $ref: "#/channels/alarms" } }
  sendDeadLetters: { action: send, channel: { $ref: "#/channels/deadLetters" } }
