# bash completion for kvctl. Commands and options come from its --help, and keys from the running kvd.
# A key is text that any writer may have chosen, so it is quoted and never goes through compgen -W or eval.

# Offers those lines of standard input that start with $1, quoted to suit $2, the word as it was typed.
_kvctl_offer() {
    local line
    while IFS= read -r line; do
        [[ $line == "$1"* ]] || continue
        if [[ $2 == \'* ]]; then
            line=${line//\'/\'\\\'\'}
        elif [[ $2 == \"* ]]; then
            [[ $line != *[\\\"\$\`!]* ]] || continue
        else
            printf -v line %q "$line"
        fi
        COMPREPLY+=("$line")
    done
}

# With the defaults, unless kvd is too old to have any.
_kvctl_keys() {
    "${kvctl[@]}" search --with-defaults 2>/dev/null || (($? != 2)) || "${kvctl[@]}" search 2>/dev/null
}

_kvctl() {
    local typed=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]}
    local kvctl=("${COMP_WORDS[0]}" --timeout 2) command='' operands=0 private='' help word i
    help=$("${kvctl[@]}" --help 2>/dev/null) || return
    COMPREPLY=()
    for ((i = 1; i < COMP_CWORD; i++)); do
        word=${COMP_WORDS[i]}
        if [[ $word == --* ]]; then
            [[ $help == *"  $word "[[:upper:]]* ]] || continue
            # bash makes three words of --option=value.
            [[ ${COMP_WORDS[++i]} != = ]] || ((i++))
            [[ $word != --socket && $word != --area ]] || kvctl+=("$word" "${COMP_WORDS[i]}")
            [[ $word != --store ]] || private=yes
        elif [[ -z $command ]]; then
            command=$word
            help+=$("${COMP_WORDS[0]}" "$command" --help 2>/dev/null)
        else
            ((operands += 1))
        fi
    done

    local kind=$command$operands prefix=${typed#[\'\"]}
    [[ $typed == [\'\"]* ]] || prefix=${prefix//\\/}
    [[ $typed != -* ]] || kind=options
    ((i == COMP_CWORD)) || kind=$previous
    # Opening a store only to complete a word would be slow, and would lock out its owner.
    [[ -z $private ]] || kvctl=(false)
    _kvctl_offer "$prefix" "$typed" < <(
        case $kind in
        0) sed -n '/^Commands:/,/^$/s/^  \([a-z-]*\) .*/\1/p' <<<"$help" ;;
        options) sed -n 's/^  \(--[a-z0-9-]*\) .*/\1/p' <<<"$help" ;;
        get[0-9]* | exists0 | set0 | incr0 | immortalize0 | search0 | watch0) _kvctl_keys ;;
        delete0 | rename[01] | --matching) "${kvctl[@]}" search 2>/dev/null ;;
        list0 | clear0 | append0 | --namespace) _kvctl_keys | cut -d/ -f1 | sort -u ;;
        --type) printf '%s\n' {u,i}{8,16,32,64} f64 bool str blob bits ;;
        --format) [[ $command == export ]] && printf '%s\n' json csv env systemd ||
            printf '%s\n' json csv ini env uci nvs-{csv,image} uboot-{env,image,text,source,console} grub-env ;;
        esac
    )
    case $kind in
    import0 | --file | --key-file | --defaults | --socket | --store) compopt -o default 2>/dev/null ;;
    esac
    return 0
}

complete -F _kvctl kvctl
