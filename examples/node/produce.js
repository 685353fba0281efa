// Send one session event: node produce.js SESSION CUSTOMER
import { randomUUID } from "node:crypto";
import { encode } from "@msgpack/msgpack";
import kafkajs from "kafkajs";

const [sessionId, customerId] = process.argv.slice(2);
const { ASSORT_KAFKA_BOOTSTRAP = "127.0.0.1:9092", ASSORT_PREFIX = "assort" } = process.env;
const kafka = new kafkajs.Kafka({ brokers: ASSORT_KAFKA_BOOTSTRAP.split(",") });
const producer = kafka.producer({
  createPartitioner: kafkajs.Partitioners.DefaultPartitioner, // Java's hash
  allowAutoTopicCreation: false,
});

// Keep ids as strings: a number above 2^53 has already lost digits.
const event = { event_id: randomUUID(), session_id: sessionId, customer_id: customerId };
await producer.connect();
await producer.send({
  topic: `${ASSORT_PREFIX}.sessions`,
  messages: [{ key: sessionId, value: Buffer.from(encode(event)) }],
});
await producer.disconnect();
console.log(event.event_id);
