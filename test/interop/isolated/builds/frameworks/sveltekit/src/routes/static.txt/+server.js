export const prerender = true;

export const GET = () => new Response(process.env.LEAK ? process.env.TOKEN : process.env.DB);
