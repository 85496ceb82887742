import { setTimeout as sleep } from "node:timers/promises";
import WebSocket from "ws";
import { ZoneClock, steady } from "./clock.js";

const FIRST_PINGS = 4;
const PING_INTERVAL = 1; // s
const REPEAT_INTERVAL = 0.5; // s between joins, and between leaves
const SILENCE = 3; // s with no pong, after which the connection counts as lost
const RECONNECT_DELAY = 0.25; // s
const TICK = 0.02; // s between looks at the clock
const FINAL_STATUSES = [401, 403, 404];
const FINAL_ERRORS = ["refused", "unauthorized", "malformed", "version"];

/** The trip cannot go on, and another connection would not help. */
export class TripFailed extends Error {}

/** Drive to the end of the route, over as many connections as it takes. `patience` is the seconds to go without one. */
export async function drive(vehicle, { url, headers, inRun, patience }) {
  const clock = new ZoneClock();
  let lastContact = steady();
  for (;;) {
    // A run holds its pongs back until all of its vehicles have connected.
    const connection = new Connection(vehicle, clock, { url, headers, mayBeHeld: inRun && !clock.isKnown });
    const { arrived, final, why } = await connection.ended;
    if (arrived) return;

    if (connection.lastContact !== null) lastContact = connection.lastContact;
    if (final || steady() - lastContact > patience) {
      // The trip is over, and only the goodbye is missing.
      if (clock.isKnown && vehicle.hasArrived(clock.step())) return;
      throw new TripFailed(final ? why : `no answer from the zone for ${patience} s: ${why}`);
    }
    if (connection.lastContact !== null) console.error(`reconnecting: ${why}`);
    await sleep(RECONNECT_DELAY * 1000);
  }
}

/** One socket. `ended` says whether the vehicle `arrived`, and if not, `why`, and whether that is `final`. */
class Connection {
  lastContact = null;
  #vehicle;
  #clock;
  #socket;
  #timer;
  #end;
  #mayBeHeld;
  #opened;
  #pongs = 0;
  #welcomed = false;
  #reported = null;
  #lastSent = {};

  constructor(vehicle, clock, { url, headers, mayBeHeld }) {
    this.#vehicle = vehicle;
    this.#clock = clock;
    this.#mayBeHeld = mayBeHeld;
    this.ended = new Promise((resolve) => (this.#end = resolve)).finally(() => {
      clearInterval(this.#timer);
      this.#socket.close();
    });
    this.#socket = new WebSocket(url, {
      headers,
      perMessageDeflate: false,
      handshakeTimeout: SILENCE * 1000,
      closeTimeout: REPEAT_INTERVAL * 1000,
    })
      .on("open", () => this.#open())
      .on("message", (frame) => this.#read(frame))
      .on("unexpected-response", (_, response) => this.#turnedAway(response.statusCode))
      .on("error", (error) => this.#lose(error.message))
      .on("close", () => this.#lose("the connection closed"));
  }

  #open() {
    this.#opened = steady();
    this.#timer = setInterval(() => this.#tick(), TICK * 1000);
    this.#ping();
  }

  #turnedAway(status) {
    const why = `the handshake was refused with ${status}`;
    if (FINAL_STATUSES.includes(status)) this.#fail(why);
    else this.#lose(why);
  }

  #read(frame) {
    // Frames still trickle in while the socket closes, and by then they are another connection's business.
    if (this.#socket.readyState !== WebSocket.OPEN) return;
    let message;
    try {
      message = JSON.parse(frame);
    } catch {
      return this.#fail("the zone sent a frame that is not JSON");
    }
    switch (message.type) {
      case "pong":
        this.#clock.learn(message);
        this.lastContact = steady();
        if (++this.#pongs < FIRST_PINGS) this.#ping();
        break;
      case "welcome":
        this.#vehicle.welcome(message);
        this.#welcomed = true;
        break;
      case "round": {
        const proposal = this.#welcomed && this.#vehicle.answer(message);
        if (proposal) this.#send(proposal);
        break;
      }
      case "commit":
        if (this.#welcomed) this.#vehicle.take(message, this.#clock.step());
        break;
      case "error":
        return this.#onError(message);
      case "goodbye":
        return this.#onGoodbye(message);
    }
  }

  #onError({ code, detail }) {
    if (FINAL_ERRORS.includes(code)) return this.#fail(`${code}: ${detail}`);
    console.error(`${code}: ${detail}`);
    if (code === "unexpected") this.#welcomed = false;
  }

  #onGoodbye({ reason }) {
    // A run can end just before the plan of its last vehicle does.
    if (reason === "arrived" || (reason === "ended" && this.#vehicle.exits)) this.#end({ arrived: true });
    else if (reason === "shutdown") this.#lose("the RSU is stopping");
    else this.#fail(`the zone said goodbye: ${reason}`);
  }

  #tick() {
    if (this.#mayBeHeld && this.#pongs === 0) {
      this.lastContact = steady();
      return;
    }
    if (steady() - (this.lastContact ?? this.#opened) > SILENCE) return this.#lose("the zone fell silent");
    if (this.#isDue("ping", PING_INTERVAL)) this.#ping();
    if (this.#pongs < FIRST_PINGS) return;

    const step = this.#clock.step();
    if (this.#vehicle.hasArrived(step)) {
      if (this.#isDue("leave", REPEAT_INTERVAL)) this.#send({ type: "leave" });
    } else if (!this.#welcomed) {
      if (this.#isDue("join", REPEAT_INTERVAL)) this.#send(this.#vehicle.join(step));
    } else if (step !== this.#reported) {
      this.#reported = step;
      this.#send(this.#vehicle.report(step));
    }
  }

  #isDue(type, interval) {
    return steady() - (this.#lastSent[type] ?? -Infinity) >= interval;
  }

  #ping() {
    this.#send({ type: "ping", sent: steady() });
  }

  #send(message) {
    this.#lastSent[message.type] = steady();
    this.#socket.send(JSON.stringify({ v: 1, ...message }));
  }

  #lose(why) {
    this.#end({ why });
  }

  #fail(why) {
    this.#end({ why, final: true });
  }
}
