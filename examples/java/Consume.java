// Print each answer until Ctrl-C: java -cp 'target/dependency/*' Consume.java
import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.annotation.JsonIgnoreProperties;
import com.fasterxml.jackson.annotation.JsonProperty;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.common.serialization.ByteArrayDeserializer;
import org.apache.kafka.common.serialization.StringDeserializer;
import org.msgpack.jackson.dataformat.MessagePackMapper;

public class Consume {
  @JsonIgnoreProperties(ignoreUnknown = true) // later versions may add fields
  record Answer(
      @JsonProperty("event_id") String eventId,
      @JsonProperty("session_id") String sessionId,
      List<String> items) {}

  public static void main(String[] args) throws Exception {
    var env = System.getenv();
    var prefix = env.getOrDefault("ASSORT_PREFIX", "assort");
    Map<String, Object> config =
        Map.of(
            "bootstrap.servers", env.getOrDefault("ASSORT_KAFKA_BOOTSTRAP", "127.0.0.1:9092"),
            "group.id", prefix + ".storefront-java",
            "auto.offset.reset", "earliest",
            "isolation.level", "read_committed"); // hides what an exactly-once worker aborted
    var mappers =
        Map.of(
            "application/json", new ObjectMapper(),
            "application/msgpack", new MessagePackMapper());

    try (var consumer =
        new KafkaConsumer<>(config, new StringDeserializer(), new ByteArrayDeserializer())) {
      consumer.subscribe(List.of(prefix + ".assortments"));
      while (true) {
        for (var record : consumer.poll(Duration.ofSeconds(1))) {
          var type = new String(record.headers().lastHeader("content-type").value(), UTF_8);
          var answer = mappers.get(type).readValue(record.value(), Answer.class);
          var items = String.join(" ", answer.items());
          System.out.println(answer.eventId() + " " + answer.sessionId() + " " + items);
        }
      }
    }
  }
}
