import { expect, test } from 'vitest';
import { keyedProject } from '../../support/project';

test('editing one INI value leaves a carriage return in another', async () => {
  const app = await keyedProject({ 'secrets.ini': '[s]\na=1\nb=2\n' });
  app.ok(['set', 'S_A'], { input: 'l1\r\nl2' });
  app.ok(['edit', 'secrets.ini'], { env: { EDITOR: 'sed -i /^b/s/2/3/' } });
  expect(JSON.parse(app.ok(['export', '--format', 'json']))).toEqual({ S_A: 'l1\r\nl2', S_B: '3' });
});

test.each(['---\n', '# note\n---\n'])('set keeps a leading %j', async (start) => {
  const app = await keyedProject({ 'secrets.yaml': 'a: 1\n' });
  app.write('secrets.yaml', start + app.read('secrets.yaml'));
  app.ok(['set', 'b', '2']);
  expect(app.read('secrets.yaml').split('a: ENC')[0]).toBe(start);
});
