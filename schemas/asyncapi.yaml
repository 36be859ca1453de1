asyncapi: 3.0.0
info:
  title: netshift
  version: "1"
  description: Snapshots in; results, alarms and dead letters out. Each record's key is its stream's id.
defaultContentType: application/json
servers:
  local: { host: "localhost:9092", protocol: kafka }
channels:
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
            piece: { type: string, description: "N/COUNT, where the letter is too large for one record" }
operations:
  receiveSnapshots: { action: receive, channel: { $ref: "#/channels/snapshots" } }
  sendResults: { action: send, channel: { $ref: "#/channels/results" } }
  sendAlarms: { action: send, channel: { $ref: "#/channels/alarms" } }
  sendDeadLetters: { action: send, channel: { $ref: "#/channels/deadLetters" } }
