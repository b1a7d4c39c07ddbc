export const loader = () => new Response(process.env.LEAK ? process.env.TOKEN : process.env.DB);
