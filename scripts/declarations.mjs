import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';

/** Type-checks the source, and puts in `folder` the declarations that the named entries reach. */
export function writeDeclarations(entries, folder) {
  const typescript = path.dirname(createRequire(import.meta.url).resolve('typescript/package.json'));
  const all = mkdtempSync(`${folder}-`);
  const flags = ['--noEmit', 'false', '--declaration', '--emitDeclarationOnly', '--outDir', all];
  execFileSync(process.execPath, [path.join(typescript, 'bin/tsc'), ...flags], { stdio: 'inherit' });
  for (const [module, statements] of reachedFrom(entries, all)) {
    const file = path.join(folder, `${module}.d.ts`);
    const kept = statements.filter(({ isKept }) => isKept).map(({ text }) => text);
    mkdirSync(path.dirname(file), { recursive: true });
    writeFileSync(file, kept.join(''));
  }
  rmSync(all, { recursive: true });
}

/**
 * Each module's statements, with those marked that an entry's exports lead to. Most of a module's declarations are
 * internal, and the bundlers of declarations need a compiler API that TypeScript 7 doesn't have.
 */
function reachedFrom(entries, folder) {
  const modules = new Map();
  const keep = (module, isWanted) => {
    if (!modules.has(module)) modules.set(module, statementsOf(readFileSync(`${folder}/${module}.d.ts`, 'utf8')));
    for (const statement of modules.get(module)) {
      if (statement.isKept || !isWanted(statement)) continue;
      statement.isKept = true;
      for (const { from, name } of statement.uses) {
        const target = from ? path.posix.join(path.posix.dirname(module), from) : module;
        keep(target, (other) => other.name === name || other.text === 'export {};\n');
      }
    }
  };
  for (const entry of entries) keep(entry, ({ text }) => !text.startsWith('import '));
  return modules;
}

/** tsc starts each statement in the first column. An import or re-export becomes one statement for each name. */
function statementsOf(declarations) {
  return declarations.split(/(?<=[;}]\n)(?=[a-z/])/).flatMap((text) => {
    const code = text.replace(/\/\*\*.*?\*\//gs, '');
    const [, verb, list, from] = /^\s*((?:import|export)(?: type)?) \{(.*)\} from '(.*)';/.exec(code) ?? [];
    if (verb) {
      return list.split(',').map((item) => {
        const [original, name = original] = item
          .replace(/^\s*type /, '')
          .trim()
          .split(' as ');
        const uses = from.startsWith('.') ? [{ from, name: original }] : [];
        return { text: `${verb} { ${item.trim()} } from '${from}';\n`, name, uses };
      });
    }
    const [, name] =
      /^\s*(?:(?:export|declare|abstract) )*(?:type|interface|class|function|const) (\w+)/.exec(code) ?? [];
    const uses = [...code.matchAll(/(?:import\(['"](\.[^'"]+)['"]\)\.)?(\w+)/g)];
    return { text, name, uses: uses.map(([, from, name]) => ({ from, name })) };
  });
}
