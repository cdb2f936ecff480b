// Designs a controller on a stablehinf server, and has the server verify it.
//
//     npm install
//     node design.js [HOST:PORT] [PROTO_DIRECTORY]

import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import grpc from "@grpc/grpc-js";
import protoLoader from "@grpc/proto-loader";

const [address = "127.0.0.1:50051", protoDirectory = fileURLToPath(new URL("../../proto", import.meta.url))] =
  process.argv.slice(2);

const definition = protoLoader.loadSync("stablehinf_proto/v1/design_service.proto", {
  includeDirs: [protoDirectory],
  keepCase: true,
  enums: String,
  arrays: true,
});
const { DesignService } = grpc.loadPackageDefinition(definition).stablehinf_proto.v1;
const client = new DesignService(address, grpc.credentials.createInsecure(), { "grpc.enable_http_proxy": 0 });
const within = (seconds) => ({ deadline: Date.now() + 1000 * seconds });

// A model is either coefficients with delays or an expression. The plant is exp(-0.2*s)/(s - 1).
const problem = {
  plant: {
    numerator: [{ delay: 0.2, coefficients: [1] }],
    denominator: [{ delay: 0, coefficients: [1, -1] }],
  },
  weights: {
    S: { expression: "2*(s+1)/(10*s+1)" },
    T: { expression: "0.2*(s+1.1)" },
  },
};

async function design(request) {
  let result;
  for await (const event of client.WatchDesign({ design: request }, within(60))) {
    if (event.progress) console.error(`${event.progress.stage}: ${event.progress.message ?? ""}`);
    result = event.result ?? result;
  }
  return result;
}

try {
  const { outcome, message, cost, controller } = await design({ problem, order: 4 });
  if (outcome !== "OUTCOME_DESIGNED") throw new Error(message);

  const verify = promisify(client.Verify).bind(client);
  const { loop_stable, margins } = await verify({ problem, rational_controller: controller }, within(30));
  console.log(JSON.stringify({ cost, controller, loop_stable, margins }, null, 2));
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
} finally {
  client.close();
}
