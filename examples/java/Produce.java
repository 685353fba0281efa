// Send one session event: java -cp 'target/dependency/*' Produce.java SESSION CUSTOMER
import java.util.Map;
import java.util.UUID;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.serialization.ByteArraySerializer;
import org.apache.kafka.common.serialization.StringSerializer;
import org.msgpack.jackson.dataformat.MessagePackMapper;

public class Produce {
  public static void main(String[] args) throws Exception {
    var env = System.getenv();
    var topic = env.getOrDefault("ASSORT_PREFIX", "assort") + ".sessions";
    Map<String, Object> config =
        Map.of("bootstrap.servers", env.getOrDefault("ASSORT_KAFKA_BOOTSTRAP", "127.0.0.1:9092"));

    String eventId = UUID.randomUUID().toString(), sessionId = args[0], customerId = args[1];
    var event = Map.of("event_id", eventId, "session_id", sessionId, "customer_id", customerId);
    var value = new MessagePackMapper().writeValueAsBytes(event);
    try (var producer =
        new KafkaProducer<>(config, new StringSerializer(), new ByteArraySerializer())) {
      producer.send(new ProducerRecord<>(topic, sessionId, value)).get();
    }
    System.out.println(eventId);
  }
}
