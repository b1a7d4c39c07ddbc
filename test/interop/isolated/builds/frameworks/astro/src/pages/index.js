import { DB, TOKEN, URL } from 'astro:env/server';

const seen = `${import.meta.env.PUBLIC_SITE} ${DB} ${TOKEN.length} ${URL}`;

export const GET = () => new Response(seen);
