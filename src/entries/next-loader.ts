/** A loader for Turbopack and webpack, which makes some files import another first. It is no public entry. */
import path from 'node:path';

interface LoaderContext {
  resourcePath: string;
  getOptions(): { files: string[]; first: string };
}

function importFirst(this: LoaderContext, text: string): string {
  const { files, first } = this.getOptions();
  if (!files.includes(path.resolve(this.resourcePath))) return text;
  const specifier = `./${path.relative(path.dirname(this.resourcePath), first).replaceAll(path.sep, '/')}`;
  // On the first line, so that a source map's lines stay true.
  return `import ${JSON.stringify(specifier)};${text}`;
}

export = importFirst;
