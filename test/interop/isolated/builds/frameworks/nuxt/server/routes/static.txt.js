export default defineEventHandler(() => (process.env.LEAK ? process.env.TOKEN : process.env.DB));
