<project xmlns="http://maven.apache.org/POM/4.0.0">
  <!-- `mvn dependency:copy-dependencies` fetches the jars; java runs the sources as they are. -->
  <modelVersion>4.0.0</modelVersion>
  <groupId>assort-stream</groupId>
  <artifactId>storefront</artifactId>
  <version>1</version>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId>
      <artifactId>kafka-clients</artifactId>
      <version>4.4.0</version>
    </dependency>
    <dependency>
      <groupId>org.msgpack</groupId>
      <artifactId>jackson-dataformat-msgpack</artifactId>
      <version>0.9.10</version>
    </dependency>
    <dependency>
      <groupId>org.slf4j</groupId>
      <artifactId>slf4j-nop</artifactId>
      <version>1.7.36</version>
    </dependency>
  </dependencies>
</project>
