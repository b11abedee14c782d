// `cartbench debug` under VS Code's test client. CARTBENCH names the command.

const assert = require("node:assert/strict");
const { execFileSync, spawn } = require("node:child_process");
const { once } = require("node:events");
const fs = require("node:fs");
const os = require("node:os");
const path = require("node:path");
const { test } = require("node:test");
const { DebugClient } = require("@vscode/debugadapter-testsupport");

const CARTBENCH = process.env.CARTBENCH;

function project(t, files) {
  const folder = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), "调试 ")));
  t.after(() => fs.rmSync(folder, { recursive: true }));
  execFileSync(CARTBENCH, ["new", folder]);
  for (const [name, lines] of Object.entries(files)) {
    fs.writeFileSync(path.join(folder, name), lines.join("\n") + "\n");
  }
  return folder;
}

class Session extends DebugClient {
  static async open(t, port) {
    const session = new Session(CARTBENCH, "debug", "cartbench");
    session.defaultTimeout = 120000;
    session.output = "";
    session.on("output", (event) => (session.output += event.body.output));
    await session.start(port);
    t.after(() => session.stop());
    return session;
  }

  /** Launches with breakpoints by script, and gives the first event of this name. */
  async begin(folder, breakpoints, options = {}, event = "stopped") {
    const configure = async () => {
      await this.waitForEvent("initialized");
      for (const [name, list] of Object.entries(breakpoints)) {
        const source = { path: path.join(folder, "script", name) };
        this.set = (await this.setBreakpointsRequest({ source, breakpoints: list })).body.breakpoints;
      }
      await this.configurationDoneRequest();
    };
    const first = this.waitForEvent(event);
    await Promise.all([configure(), this.launch({ program: folder, headless: true, ...options })]);
    return (await first).body;
  }

  async stack() {
    const frames = (await this.stackTraceRequest({ threadId: 1 })).body.stackFrames;
    return frames.map((frame) => `${frame.source?.name}:${frame.line}`).join(" ");
  }

  async go(command) {
    await Promise.all([this.waitForEvent("stopped"), this.send(command, { threadId: 1 })]);
    return this.stack();
  }

  async members(variablesReference) {
    const { variables } = (await this.variablesRequest({ variablesReference })).body;
    return Object.fromEntries(variables.map((variable) => [variable.name, variable]));
  }

  async scope(name, frameId = 1) {
    return (await this.scopesRequest({ frameId })).body.scopes.find((it) => it.name === name).variablesReference;
  }

  async value(expression, context = "watch", frameId = 1) {
    return (await this.evaluateRequest({ expression, context, frameId })).body.result;
  }

  async end() {
    const [exited] = await Promise.all([this.waitForEvent("exited"), this.continueRequest({ threadId: 1 })]);
    return exited.body.exitCode;
  }
}

const SHOP = {
  "script/main.lua": [
    'local shop = require("shop")',
    "local tax = 2",
    "function init(self)",
    '  self.ui.title = ui.label({ id = "title",',
    '    text = "商店" })',
    '  local basket = { 3, 4, owner = { name = "李" } }',
    "  -- the total",
    "  local total = shop.sum(basket) + tax",
    '  print("total", total, basket.owner.name, tax, limit)',
    "end",
    "limit = 9",
  ],
  "script/shop.lua": [
    "local shop = {}",
    "function shop.sum(items)",
    "  local sum = 0",
    "  for index, price in ipairs(items) do",
    "    sum = sum + price",
    "  end",
    "  return sum",
    "end",
    "return shop",
  ],
};

test("variables of every scope are shown, expanded and set", async (t) => {
  const [folder, session] = [project(t, SHOP), await Session.open(t)];
  assert.equal((await session.begin(folder, { "main.lua": [{ line: 7 }, { line: 99 }] }, { for: "50ms" })).reason, "breakpoint");
  assert.deepEqual(session.set.map((it) => [it.verified, it.line]), [[true, 8], [false, 99]]);
  const [frame] = (await session.stackTraceRequest({ threadId: 1 })).body.stackFrames;
  assert.deepEqual([frame.name, frame.source.path], ["init", path.join(folder, "script", "main.lua")]);

  const locals = await session.members(await session.scope("Locals"));
  assert.deepEqual(Object.keys(locals), ["self", "basket"]);
  assert.equal(locals.basket.value, '{ 3, 4, owner = { name = "李" } }');
  const basket = await session.members(locals.basket.variablesReference);
  const widgets = await session.members((await session.members(locals.self.variablesReference)).ui.variablesReference);
  assert.equal(widgets.title.value, '<label #title "商店">');
  assert.equal((await session.members(widgets.title.variablesReference))["made at"].value, "script/main.lua:4");
  const made = (await session.evaluateRequest({ expression: "{ n = #basket }", context: "watch", frameId: 1 })).body;
  assert.equal((await session.members(made.variablesReference)).n.value, "2");
  const completions = await session.send("completions", { text: "1 + basket.ow", column: 14, frameId: 1 });
  assert.deepEqual(completions.body.targets, [{ label: "owner", length: 2 }]);

  const set = (variablesReference, name, value) => session.setVariableRequest({ variablesReference, name, value });
  await set(await session.scope("Upvalues"), "tax", "tax * 50");
  await set(await session.scope("Globals"), "limit", "'none'");
  await set(locals.basket.variablesReference, "[1]", "30");
  await set(basket.owner.variablesReference, "name", "'王'");
  await assert.rejects(set(await session.scope("Locals"), "basket", "1 +"), /unexpected symbol/);
  await session.value("basket[1] = 0 limit = 0", "watch");
  await assert.rejects(session.value("ui.delete(self.ui.title)", "hover"), /would change the console/);
  await assert.rejects(session.value("while true do end"), /does not return/);
  assert.equal(await session.go("next"), "main.lua:9");
  await session.value("total = total + 1000", "repl");
  assert.equal(await session.end(), 0);
  assert.match(session.output, /total\t1134\t王\t100\tnone/);
});

test("conditions and log points work in a required script", async (t) => {
  const [folder, session] = [project(t, SHOP), await Session.open(t)];
  const breakpoints = [{ line: 5, condition: "index == 2" }, { line: 7, logMessage: "sum {sum} of {items.owner.name}" }];
  await session.begin(folder, { "shop.lua": breakpoints, "main.lua": [{ line: 4, logMessage: "once" }] }, { for: "50ms" });
  assert.equal(await session.stack(), "shop.lua:5 main.lua:8");
  assert.deepEqual([await session.value("sum, price"), await session.value("basket[1] + tax", "hover", 2)], ["3, 4", "5"]);
  await session.end();
  assert.match(session.output, /^once\nsum 7 of 李\n/m);
  assert.equal(session.output.match(/once/g).length, 1);
});

test("steps cross require, coroutines and timers", async (t) => {
  const main = [
    'local shop = require("shop")',
    "local function tail() return shop.sum({}) end",
    "local function work()",
    "  coroutine.yield(1)",
    "  return 2",
    "end",
    "function init()",
    "  local next = coroutine.wrap(work)",
    "  next()",
    "  next()",
    "  tail()",
    "  timer.after(100, function()",
    "    print(timer.now_ms())",
    "  end)",
    "end",
  ];
  const [folder, session] = [project(t, { ...SHOP, "script/main.lua": main }), await Session.open(t)];
  assert.equal((await session.begin(folder, { "main.lua": [{ line: 9 }] }, { stopOnEntry: true, for: "1s" })).reason, "entry");
  for (const [command, stack] of [
    ["stepIn", "shop.lua:1 main.lua:1"],
    ["stepOut", "main.lua:2"],
    ["continue", "main.lua:9"],
    ["stepIn", "main.lua:4 main.lua:9"],
    ["next", "main.lua:10"],
    ["next", "main.lua:11"],
    ["stepIn", "main.lua:2 main.lua:11"],
    ["next", "main.lua:12"],
    ["stepOut", "main.lua:13"],
  ]) {
    assert.equal(await session.go(command), stack, command);
  }
  assert.equal(await session.value("timer.now_ms()"), "105");
});

test("an uncaught error stops with its stack alive, and a caught one does not", async (t) => {
  const main = [
    "local function price(item)",
    "  return item.cost * item.count",
    "end",
    "function init()",
    "  pcall(price, {}) coroutine.resume(coroutine.create(price))",
    "  print('before')",
    "  coroutine.wrap(function() price({ cost = 5 }) end)()",
    "end",
  ];
  const [folder, session] = [project(t, { "script/main.lua": main }), await Session.open(t)];
  const stopped = await session.begin(folder, {});
  assert.equal(stopped.reason, "exception");
  assert.match(stopped.text, /main.lua:2: .*field 'count'/);
  assert.match(session.output, /before/);
  assert.equal(await session.stack(), "main.lua:2 main.lua:7 main.lua:7");
  assert.equal(await session.value("item.cost", "repl"), "5");
  assert.equal(await session.end(), 1);
});

test("a busy cart and an idle one can be paused, and their clock stands still", async (t) => {
  for (const [code, stack] of [["function init() while true do self = 1 end end", "main.lua:1"], ["function init() end", "undefined:0"]]) {
    const [folder, session] = [project(t, { "script/main.lua": [`print('up') ${code}`] }), await Session.open(t)];
    await session.begin(folder, {}, {}, "output");
    await new Promise((done) => setTimeout(done, 300));
    assert.equal(await session.go("pause"), stack);
    const before = await session.value("timer.now_ms()");
    await new Promise((done) => setTimeout(done, 100));
    assert.equal(await session.value("timer.now_ms()"), before);
  }
});

test("a debugged run gives the trace of a plain one", async (t) => {
  const main = [
    "local kept, frames = setmetatable({}, { __mode = 'k' }), 0",
    "function update(self)",
    "  frames = frames + 1",
    "  local made = { frames, ('x'):rep(frames * 40) }",
    "  kept[made] = true",
    "  print(made, collectgarbage('count'), math.random(99), random.integer(1, 99), next(kept))",
    "end",
  ];
  const folder = project(t, { "script/main.lua": main, "play.txt": ["wait 600", "shot end"] });
  const [steps, plain, debugged] = ["play.txt", "plain", "debugged"].map((name) => path.join(folder, name));
  for (const flag of ["draw-every-frame", "stock", "console-speed"]) {
    execFileSync(CARTBENCH, ["run", folder, "--steps", steps, "--out", plain, `--${flag}`], { stdio: "ignore" });
    const session = await Session.open(t);
    const breakpoints = [{ line: 5, logMessage: "{math.random()} {('y'):rep(9999):len()}" }, { line: 6, condition: "frames == 7" }];
    await session.begin(folder, { "main.lua": breakpoints }, { steps, out: debugged, [flag]: true });
    await session.members(await session.scope("Globals"));
    await session.value("made[1] + frames", "repl");
    await session.value("collectgarbage()");
    await session.go("next");
    assert.equal(await session.end(), 0);
    const [ours, theirs] = [debugged, plain].map((out) => fs.readFileSync(path.join(out, "trace.log"), "utf8"));
    assert.ok(ours.split("\n").length > 20);
    assert.equal(ours, theirs, flag);
  }
});

test("a launch that cannot work says why, and can be tried again", async (t) => {
  const [folder, session] = [project(t, { "script/main.lua": ["x = 1，"] }), await Session.open(t)];
  await session.initializeRequest();
  for (const [launch, cause] of [
    [{}, /"program" must name/],
    [{ program: folder, headless: true }, /U\+FF0C/],
    [{ program: folder, headles: true }, /did you mean "headless"/],
    [{ program: folder, seed: "x" }, /--seed/],
  ]) {
    await assert.rejects(session.launchRequest(launch), cause);
  }
  await assert.rejects(session.stackTraceRequest({ threadId: 1 }), /no cart is running/);
});

test("on a port, a packed cart is debugged by the sources in it", async (t) => {
  const folder = project(t, SHOP);
  const program = path.join(folder, "cart.bin");
  execFileSync(CARTBENCH, ["pack", folder, "-o", program]);
  const server = spawn(CARTBENCH, ["debug", "--listen", "0", "--json"]);
  t.after(() => server.kill());
  const session = await Session.open(t, JSON.parse(await once(server.stdout, "data")).port);
  await session.begin(folder, { "shop.lua": [{ line: 7 }] }, { program });
  const [{ source }] = (await session.stackTraceRequest({ threadId: 1 })).body.stackFrames;
  assert.match((await session.sourceRequest({ sourceReference: source.sourceReference })).body.content, /^local shop = \{\}/);
});
