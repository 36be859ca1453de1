import java.util.Map;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.serialization.StringSerializer;

/** Writes 500 events to SERVERS and TOPIC in five transactions, and 100 more in one that is aborted. */
public class Produce {
    public static void main(String[] arguments) {
        Map<String, Object> settings = Map.of(
            "bootstrap.servers", arguments[0], "transactional.id", arguments[1], "compression.type", "gzip");
        try (var producer = new KafkaProducer<>(settings, new StringSerializer(), new StringSerializer())) {
            producer.initTransactions();
            for (int round = 0; round < 6; round++) {
                producer.beginTransaction();
                for (int key = 0; key < 100; key++) {
                    String event = "{\"source\": \"Zo\u00eb\", \"target\": [\"b\", 7]}";
                    producer.send(new ProducerRecord<>(arguments[1], "key-" + key, event));
                }
                producer.flush();
                if (round == 2) {
                    producer.abortTransaction();
                } else {
                    producer.commitTransaction();
                }
            }
        }
    }
}
