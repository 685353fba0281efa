// Print each answer until Ctrl-C: node consume.js
import { decode } from "@msgpack/msgpack";
import kafkajs from "kafkajs";

const { ASSORT_KAFKA_BOOTSTRAP = "127.0.0.1:9092", ASSORT_PREFIX = "assort" } = process.env;
const kafka = new kafkajs.Kafka({
  brokers: ASSORT_KAFKA_BOOTSTRAP.split(","),
  logLevel: kafkajs.logLevel.WARN,
});
const consumer = kafka.consumer({
  groupId: `${ASSORT_PREFIX}.storefront-node`,
  readUncommitted: false, // hides what an exactly-once worker aborted
  allowAutoTopicCreation: false,
});
process.once("SIGINT", () => consumer.disconnect());

await consumer.connect();
await consumer.subscribe({ topics: [`${ASSORT_PREFIX}.assortments`], fromBeginning: true });
await consumer.run({
  eachMessage: async ({ message }) => {
    const isJson = message.headers["content-type"].toString() === "application/json";
    const answer = isJson ? JSON.parse(message.value) : decode(message.value);
    console.log([answer.event_id, answer.session_id, ...answer.items].join(" "));
  },
});
