import java.util.Map;
import java.util.Set;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Treats topics called serverless-* as a managed service does that lets its users tune next to nothing. */
public class FewSettings implements CreateTopicPolicy {
    private static final Set<String> ALLOWED = Set.of("cleanup.policy", "retention.ms");

    public void validate(RequestMetadata request) {
        for (String name : request.configs().keySet()) {
            if (request.topic().startsWith("serverless-") && !ALLOWED.contains(name)) {
                throw new PolicyViolationException(name + " cannot be set");
            }
        }
    }

    public void configure(Map<String, ?> settings) {}

    public void close() {}
}
