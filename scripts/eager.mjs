import { execFileSync } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import path from 'node:path';
import { parse } from 'acorn';
import { ancestor } from 'acorn-walk';

/**
 * V8 scans a function once as it loads a file, and parses it again when it is first called. A `function` in
 * parentheses is compiled at once, in one pass. This puts in parentheses those of core.js that a start calls.
 */
export function withEagerFunctions(core, ends = functionEndsOfAStart()) {
  const insertions = [];
  const hoisted = new Set();
  ancestor(parse(core, { ecmaVersion: 'latest' }), {
    Function(node, ancestors) {
      const parent = ancestors.at(-2);
      if (!ends.has(node.end) || parent.type === 'MethodDefinition') return;
      if (node.type === 'FunctionDeclaration') {
        if (parent.type === 'Program') hoisted.add(node.id.name);
      } else if (parent.method) {
        // `*name(…) {…}` becomes `name: (function* (…) {…})`.
        const name = core.slice(parent.key.start, parent.key.end);
        const key = parent.computed ? `[${name}]` : name;
        const head = `${key}: (${node.async ? 'async ' : ''}function${node.generator ? '*' : ''}`;
        insertions.push([parent.start, node.start, head], [node.end, node.end, ')']);
      } else if (node.type === 'FunctionExpression' && parent.kind !== 'get' && parent.kind !== 'set') {
        insertions.push([node.start, node.start, '('], [node.end, node.end, ')']);
      }
    },
  });
  return insertions
    .sort(([left], [right]) => right - left)
    .reduce((code, [start, end, text]) => code.slice(0, start) + text + code.slice(end), core)
    .split(/^(?=\/\/ src\/)/m)
    .map((module) => withDeclarationsAsValues(module, hoisted))
    .join('');
}

/** A function in parentheses is not hoisted, so it moves to the top of its module. */
function withDeclarationsAsValues(module, names) {
  const values = [];
  const rest = module.replace(/^function\*? (\w+)\(.*\{\n(?:[^}\n].*\n)*\}\n/gm, (source, name) => {
    if (!names.has(name)) return source;
    values.push(`var ${name} = (${source.trimEnd().replace(` ${name}(`, '(')});\n`);
    return '';
  });
  return rest.replace('\n', () => `\n${values.join('')}`);
}

/** Where in core.js each function ends that runs when the demo starts. */
function functionEndsOfAStart() {
  const folder = mkdtempSync(path.resolve('dist/coverage-'));
  const env = { NODE_V8_COVERAGE: folder, SOPS_AGE_KEY: readFileSync('examples/demo/demo-key.txt', 'utf8') };
  execFileSync(process.execPath, ['../../register/index.js'], { cwd: 'examples/demo', env });
  const { result } = JSON.parse(readFileSync(path.join(folder, readdirSync(folder)[0]), 'utf8'));
  rmSync(folder, { recursive: true });
  const { functions } = result.find(({ url }) => url.endsWith('/core.js'));
  return new Set(functions.flatMap(({ ranges: [whole] }) => (whole.count > 0 ? [whole.endOffset] : [])));
}
