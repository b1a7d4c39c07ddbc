import { DB, TOKEN, URL } from '$app/env/private';
import { PUBLIC_SITE } from '$app/env/public';

const seen = `${PUBLIC_SITE} ${DB} ${TOKEN?.length} ${URL}`;

export const GET = () => new Response(seen);
