// Where the time of a start goes, by V8's sampling profiler.
import fs from 'node:fs';
import path from 'node:path';
import { table } from './report.mjs';
import { APP, FORMATS, PROOF, secrets } from './samples.mjs';

/** A sample counts for the first step that has its function on the stack. */
const STEPS = [
  ['Loading `node:crypto`', 'getBuiltinModule'],
  ['Parsing the file', 'parseSopsFile'],
  ['Reading the key and unwrapping the data key', 'unwrapDataKey'],
  ['Decrypting and the MAC', 'decryptFile'],
  ['Naming', 'nameSources'],
  ['Setting', 'setVariables'],
  ['Settings, discovery and reading the file', 'register'],
  ['Finding, reading and compiling `core.js`', 'require'],
];
const COLLECTING = 'Garbage collection';

/** Each sample's frames, innermost first, from when `register` begins to when it ends. */
function stacksIn({ nodes, samples }) {
  const byId = new Map(nodes.map((node) => [node.id, node]));
  for (const node of nodes) for (const child of node.children ?? []) byId.get(child).parent = node;
  const framesOf = (node) => (node ? [node.callFrame, ...framesOf(node.parent)] : []);
  const stacks = samples.map((id) => framesOf(byId.get(id)));
  const isOurs = (frames) => frames.some(({ url }) => url.endsWith('/dist/register.js'));
  return stacks.slice(stacks.findIndex(isOurs), stacks.findLastIndex(isOurs) + 1);
}

function stepOf(frames) {
  const names = frames.map(({ functionName }) => functionName);
  if (names[0] === '(garbage collector)') return COLLECTING;
  return STEPS.find(([, name]) => names.includes(name))?.[0];
}

export function profile(workshop, { nodes: [node], rounds }) {
  const cwd = workshop.project({ 'app.js': APP, 'secrets.env': FORMATS.dotenv.write(secrets(50)) });
  workshop.encrypt(cwd, 'secrets.env');
  const flags = ['--cpu-prof', '--cpu-prof-interval=100', '--cpu-prof-name=start.json', '--import', 'dotsops/register'];
  const stacks = Array.from({ length: rounds }, () => {
    if (workshop.run(node, [...flags, 'app.js'], cwd) !== PROOF) throw new Error('a profiled start lacks its secret');
    return stacksIn(JSON.parse(fs.readFileSync(path.join(cwd, 'start.json'), 'utf8')));
  }).flat();

  const steps = new Map([...STEPS.map(([step]) => [step, []]), [COLLECTING, []]]);
  for (const frames of stacks) steps.get(stepOf(frames))?.push(frames);
  const share = (some) => `${Math.round((100 * some.length) / stacks.length)}%`;
  const isInNode = (frames) => frames.some(({ url }) => /^node:(?:internal\/)?(?:crypto|fs|buffer)/.test(url));
  const rows = [...steps]
    .sort(([, left], [, right]) => right.length - left.length)
    .map(([step, some]) => [step, share(some), share(some.filter(isInNode))]);
  const missed = STEPS.find(([step]) => steps.get(step).length === 0);
  if (missed) throw new Error(`no sample is in ${missed[1]}: was it renamed?`);
  return { text: table(['50 dotenv values', 'Share of the time', "In Node's `crypto`, `fs` and `buffer`"], rows) };
}
