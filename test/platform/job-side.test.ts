import { expect, test } from 'vitest';
import { outcomeOf } from '../../src/platform/job-side';

test("a library's error loses the credentials that it quotes, and keeps the name of a way to sign in", async () => {
  const variables = { AZURE_CLIENT_SECRET: 'a-long-secret', AZURE_TOKEN_CREDENTIALS: 'EnvironmentCredential' };
  const failing = () => Promise.reject(new Error('EnvironmentCredential refused a-long-secret'));
  expect(await outcomeOf(failing, variables)).toMatchObject({
    failure: { problem: 'EnvironmentCredential refused $AZURE_CLIENT_SECRET' },
  });
});
