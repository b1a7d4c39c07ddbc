import { DB, TOKEN } from 'astro:env/server';

export const prerender = true;

export const GET = () => new Response(process.env.LEAK ? TOKEN : DB);
