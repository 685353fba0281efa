import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Refuses a setting, as a managed service may, for a topic named "...refuse.SETTING...". */
public class RefusingPolicy implements CreateTopicPolicy {
    public void validate(RequestMetadata request) {
        for (String setting : request.configs().keySet()) {
            if (request.topic().contains("refuse." + setting)) {
                throw new PolicyViolationException("this service does not allow that");
            }
        }
    }

    public void configure(Map<String, ?> configs) {}

    public void close() {}
}
