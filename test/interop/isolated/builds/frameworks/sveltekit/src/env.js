import { defineEnvVars } from '@sveltejs/kit/env';

export const variables = defineEnvVars({ PUBLIC_SITE: { public: true }, DB: {}, TOKEN: {}, URL: {} });
