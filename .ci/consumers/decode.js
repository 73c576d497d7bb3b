// Eclipse's decoder for JavaScript. From a JSON list of [topic, hex], it prints each message's metrics.
const sparkplug = require("sparkplug-payload").get("spBv1.0");

const plain = (value) => (typeof value?.toNumber === "function" ? value.toNumber() : (value ?? null));
const messages = JSON.parse(require("fs").readFileSync(0, "utf8"));
const decoded = messages.map(([, hex]) =>
  sparkplug
    .decodePayload(Buffer.from(hex, "hex"))
    .metrics.map((m) => [m.name, plain(m.timestamp), plain(m.value), Boolean(m.isHistorical)]),
);
console.log(JSON.stringify(decoded));
