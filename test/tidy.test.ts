import { expect, test } from 'vitest';
import { tidied } from '../scripts/tidy.mjs';

test('a bundle is indented with tabs, and loses its API documentation and hints, but no explanation', () => {
  const code = 'class A {\n  /**\n   * Text.\n   */\n  b() {\n    // Why.\n    /* @__PURE__ */ c();\n  }\n}\n';
  expect(tidied(code)).toBe('class A {\n\tb() {\n\t\t// Why.\n\t\tc();\n\t}\n}\n');
});

test('strings and template literals stay as they are', () => {
  const code = `text = \`usage:\n  /** a */\n    b \${c}\n  \`;\nhint = '/* @__PURE__ */ d';\n`;
  expect(tidied(code)).toBe(code);
});
