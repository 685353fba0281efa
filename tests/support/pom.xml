<project xmlns="http://maven.apache.org/POM/4.0.0">
  <!-- Only to resolve Apache Kafka's jars, so that tests can run it without Docker. -->
  <modelVersion>4.0.0</modelVersion>
  <groupId>assort-stream</groupId>
  <artifactId>test-broker</artifactId>
  <version>1</version>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId>
      <artifactId>kafka_2.13</artifactId>
      <!-- 4.3 and 4.4 can lose transaction markers when a broker restarts (KAFKA-20734). -->
      <version>4.2.2</version>
    </dependency>
    <dependency>
      <groupId>org.slf4j</groupId>
      <artifactId>slf4j-simple</artifactId>
      <version>1.7.36</version>
    </dependency>
  </dependencies>
</project>
