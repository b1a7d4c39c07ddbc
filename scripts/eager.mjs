import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { parse } from 'acorn';
import { ancestor } from 'acorn-walk';

/**
 * V8 scans a function once as it loads a file, and parses it again when it is first called. A `function` in
 * parentheses is compiled at once, in one pass. This puts in parentheses those that a usual start calls.
 */
export function compileStartEagerly(file) {
  writeFileSync(file, withEagerFunctions(readFileSync(file, 'utf8'), functionEndsOfAStart(file)));
}

/** `ends` has the offset at which each chosen function ends. */
export function withEagerFunctions(code, ends) {
  const edits = [];
  const declarations = [];
  const moduleStarts = [0];
  const onComment = (isBlock, _text, start, end) => !isBlock && code[start - 1] === '\n' && moduleStarts.push(end + 1);
  ancestor(parse(code, { ecmaVersion: 'latest', onComment }), {
    Function(node, ancestors) {
      const parent = ancestors.at(-2);
      if (!ends.has(node.end) || parent.type === 'MethodDefinition' || code[node.start - 1] === '(') return;
      const keyword = `${node.async ? 'async ' : ''}function${node.generator ? '*' : ''}`;
      if (node.type === 'FunctionDeclaration') {
        // A module's own functions are those directly in the chunk's.
        if (ancestors.filter(({ type }) => type.includes('Function')).length !== 2) return;
        if (ancestors.at(-3).type !== 'FunctionExpression') return;
        edits.push([node.start, node.id.end, `var ${node.id.name} = (${keyword}`], [node.end, node.end, ');']);
        declarations.push(node);
      } else if (parent.method) {
        // `*name(…) {…}` becomes `name: (function* (…) {…})`.
        const name = code.slice(parent.key.start, parent.key.end);
        edits.push(
          [parent.start, node.start, `${parent.computed ? `[${name}]` : name}: (${keyword}`],
          [node.end, node.end, ')'],
        );
      } else if (node.type === 'FunctionExpression' && parent.kind !== 'get' && parent.kind !== 'set') {
        edits.push([node.start, node.start, '('], [node.end, node.end, ')']);
      }
    },
  });
  // A function in parentheses is not hoisted, so it moves up to the comment that starts its module.
  const moves = declarations.flatMap(({ start, end }) => {
    const top = moduleStarts.findLast((offset) => offset <= start);
    return [
      [top, top, `${edited(code, edits, start, end)}\n`],
      [start, end + 1, ''],
    ];
  });
  const staying = edits.filter(([at]) => !declarations.some(({ start, end }) => at >= start && at <= end));
  return edited(code, [...moves, ...staying], 0, code.length);
}

/** The code from `start` to `end`, with the edits that lie there. Each is a range and its new text. */
function edited(code, edits, start, end) {
  let text = '';
  let done = start;
  for (const [from, to, replacement] of edits.toSorted((left, right) => left[0] - right[0] || left[1] - right[1])) {
    if (from < start || from > end) continue;
    text += code.slice(done, from) + replacement;
    done = to;
  }
  return text + code.slice(done, end);
}

/** Starts the demo's file as an environment's own, and gives the end of each function that ran. */
function functionEndsOfAStart(file) {
  const cwd = mkdtempSync(path.join(os.tmpdir(), 'dotsops-build-'));
  try {
    cpSync('examples/demo/secrets.env', path.join(cwd, 'secrets.development.env'));
    cpSync('examples/demo/demo-key.txt', path.join(cwd, 'sops/age/keys.txt'));
    mkdirSync(path.join(cwd, '.git'));
    const dotsops = { environments: ['development', 'production'], quoting: 'standard' };
    writeFileSync(path.join(cwd, 'package.json'), JSON.stringify({ dotsops }));
    const coverage = path.join(cwd, 'coverage');
    const env = {
      SystemRoot: process.env.SystemRoot,
      XDG_CONFIG_HOME: cwd,
      APPDATA: cwd,
      HOME: cwd,
      NODE_V8_COVERAGE: coverage,
    };
    execFileSync(process.execPath, [path.resolve('dist/register.js')], { cwd, env, stdio: 'pipe' });
    const { result } = JSON.parse(readFileSync(path.join(coverage, readdirSync(coverage)[0]), 'utf8'));
    const { functions } = result.find(({ url }) => url.endsWith(`/${file}`));
    return new Set(functions.flatMap(({ ranges: [whole] }) => (whole.count > 0 ? [whole.endOffset] : [])));
  } finally {
    rmSync(cwd, { recursive: true });
  }
}
