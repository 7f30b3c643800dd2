import { render } from 'preact';
import { followChain } from './chain/connection';
import { App } from './ui/App';

const root = document.getElementById('app') as HTMLElement;
root.replaceChildren();
render(<App />, root);
void followChain();
