import adapter from '@sveltejs/adapter-node';
import { sveltekit } from '@sveltejs/kit/vite';
import dotsops from 'dotsops/vite';

export default { plugins: [dotsops(), sveltekit({ adapter: adapter() })] };
