import { parseArgs } from "node:util";
import { TripFailed, drive } from "./src/connection.js";
import { DEFAULT_CHASSIS, DT } from "./src/motion.js";
import { Vehicle } from "./src/vehicle.js";

const CRUISE = 8; // m/s in a live zone

const USAGE = `usage: node main.js ws://HOST/v1/zones/ZONE/vehicles/ID --from ENTRY --to EXIT
       node main.js ws://HOST/v1/runs/RUN/vehicles/ID

  --speed M/S         cruising speed (default: ${CRUISE}, or a run's target speed)
  --patience SECONDS  give up after this long with no connection (default: 30)

A token is read from SVEP_TOKEN. Exits with 0 on arrival, 1 if the trip failed, and 2 on bad arguments.`;

function readArguments() {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      from: { type: "string" },
      to: { type: "string" },
      speed: { type: "string" },
      patience: { type: "string", default: "30" },
      help: { type: "boolean", short: "h" },
    },
  });
  if (values.help) {
    console.log(USAGE);
    process.exit(0);
  }
  const [url] = positionals;
  const kind = url?.match(/^wss?:\/\/.+\/v1\/(zones|runs)\/[^/]+\/vehicles\/[^/#]+$/)?.[1];
  if (positionals.length !== 1 || !kind || !URL.canParse(url)) throw new Error("give one vehicle's WebSocket URL");
  const inRun = kind === "runs";
  if (inRun && (values.from || values.to)) throw new Error("in a run, the scenario gives the route");
  if (!inRun && !(values.from && values.to)) throw new Error("a live zone needs --from and --to");

  const positive = (name) => {
    if (values[name] === undefined) return undefined;
    if (!(Number(values[name]) > 0)) throw new Error(`--${name} must be a positive number`);
    return Number(values[name]);
  };
  return { url, inRun, entry: values.from, exit: values.to, speed: positive("speed"), patience: positive("patience") };
}

async function get(url, { headers, patience }) {
  try {
    const response = await fetch(url, { headers, signal: AbortSignal.timeout(Math.min(patience, 3600) * 1000) });
    if (!response.ok) throw new Error(`${response.status} ${await response.text()}`);
    return await response.json();
  } catch (error) {
    throw new TripFailed(`GET ${url}: ${error.cause?.message || error.message}`);
  }
}

async function vehicleOfZone(options) {
  const { url, entry, exit, speed } = options;
  const query = new URLSearchParams({ entry, exit });
  const route = await get(new URL(`../route?${query}`, url.replace(/^ws/, "http")), options);
  return new Vehicle({ chassis: DEFAULT_CHASSIS, route, cruise: speed ?? CRUISE });
}

async function vehicleOfRun(options) {
  const part = await get(options.url.replace(/^ws/, "http"), options);
  const { length, width, wheelbase, limits, route, state } = part;
  return new Vehicle({
    chassis: { length, width, wheelbase, limits },
    route,
    cruise: options.speed ?? part.target_speed,
    state: [state.x, state.y, state.speed, state.yaw],
    enter: Math.ceil(part.enter / DT),
  });
}

const token = process.env.SVEP_TOKEN;
let options;
try {
  options = { ...readArguments(), headers: token ? { Authorization: `Bearer ${token}` } : {} };
} catch (error) {
  console.error(`${error.message}\n\n${USAGE}`);
  process.exit(2);
}

try {
  await drive(await (options.inRun ? vehicleOfRun(options) : vehicleOfZone(options)), options);
  console.log("arrived");
} catch (error) {
  if (!(error instanceof TripFailed)) throw error;
  console.error(error.message);
  process.exitCode = 1;
}
